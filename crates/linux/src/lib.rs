//! The IEC 61158 hardware traits on Linux sockets and files.

#![cfg(target_os = "linux")]

pub mod udp;
