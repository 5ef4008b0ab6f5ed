"""The outputs of a comparison between the plans and the measurements."""
