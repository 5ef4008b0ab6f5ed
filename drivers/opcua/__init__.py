"""OPC UA: settings, certificates and the client."""
