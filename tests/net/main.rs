//! The link and the two IP stacks, over a driver without a wire.

#[path = "../common/ip_frames.rs"]
mod ip_frames;
mod link;
#[path = "../common/plain_mac.rs"]
mod plain_mac;
mod stack;
mod udp_host;
mod udp_receiving;
mod udp_sending;
