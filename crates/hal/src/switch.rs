//! Control of an embedded Ethernet switch.
