//! The `lldp` objects.
