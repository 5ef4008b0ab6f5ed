"""The unit sequencer, which keeps minimum times on the equipment and compares each command with its feedback."""
