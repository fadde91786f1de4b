//! The `Udp` trait on smoltcp.
