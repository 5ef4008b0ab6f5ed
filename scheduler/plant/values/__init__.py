"""The kinds of value that keys of the plant file accept: quantities, profiles, sizes and tariff periods."""
