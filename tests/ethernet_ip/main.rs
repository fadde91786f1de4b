//! The whole EtherNet/IP device on the mock Ethernet, against a PC on plain smoltcp.

mod addressing;
mod clients;
mod dhcp;
mod frames;
#[path = "../common/hex.rs"]
mod hex;
mod objects;
mod segments;
mod settings;
mod support;
