"""Reads the files of data loggers: tables, and LabVIEW's .lvm and .tdms formats."""
