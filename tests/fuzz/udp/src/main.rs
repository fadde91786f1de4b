//! The fuzz target for `net::udp`, and so for what it lets smoltcp see.

#![cfg_attr(fuzzing, no_main)]

mod frames;
mod host;
#[path = "../../../common/ip_frames.rs"]
mod ip_frames;

claims::targets! {
    host: host::host, 1000;
}
