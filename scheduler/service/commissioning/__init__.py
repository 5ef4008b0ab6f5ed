"""The steps from a vendor's list of points to a checked connection. None of them writes to a device."""
