"""What people and programs read: HTML reports, CSV and JSON."""
