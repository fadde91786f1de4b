//! PRP and HSR: frames, duplicate discard, whole networks, RedBoxes and the objects.

mod device;
mod discard;
mod driver;
mod hsr;
mod networks;
#[path = "../common/plain_mac.rs"]
mod plain_mac;
mod probe;
mod prp;
mod red_box;
#[path = "../common/seeds.rs"]
mod seeds;
mod sweep;
mod udp;
mod wire;
