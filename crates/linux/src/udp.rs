//! The `Udp` trait on the sockets of the operating system.
