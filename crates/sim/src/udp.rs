//! A simulated host with UDP on smoltcp.
