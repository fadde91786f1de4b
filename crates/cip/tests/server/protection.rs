//! Which protection stands against which request to an object beside the router's own.

use crate::fixture::*;
use iec61158_cip::encapsulation::Client;
use iec61158_cip::{AttributeId, Class, ClassId, InstanceId, Object, Protection, Status};
use iec61158_core::Writer;

/// An object of any class, which has nothing.
struct Empty(ClassId);

impl Object for Empty {
    fn class(&self) -> Class {
        Class::new(self.0)
    }

    fn get(&self, _: InstanceId, _: AttributeId, _: &mut Writer<'_>) -> Result<(), Status> {
        Err(Status::ATTRIBUTE_NOT_SUPPORTED)
    }
}

#[test]
fn resets_of_devicenet_are_refused_and_reading_services_and_a_vendors_classes_are_not() {
    let (reset, settings, none) = (Protection::RESET, Protection::SETTINGS, Protection::empty());
    for (class, service, data, against) in [
        (0x03, 0x05, "", reset),
        (0x03, 0x05, "00", reset),
        (0x03, 0x05, "01", reset | settings),
        (0x03, 0x4D, "", settings),
        (0xF0, 0x4E, "", none),
        (0xF1, 0x51, "", none),
        (0xF1, 0x52, "", none),
        (0xF1, 0x4E, "", settings),
        (0xF3, 0x50, "", none),
        (0x63, 0x4B, "", settings),
        (0x64, 0x4B, "", none),
        (0xC7, 0x4B, "", none),
        (0xC8, 0x4B, "", settings),
        (0x2FF, 0x4B, "", settings),
        (0x300, 0x4B, "", none),
        (0x4FF, 0x4B, "", none),
        (0x500, 0x4B, "", settings),
    ] {
        let [low, high] = u16::to_le_bytes(class);
        let request = hex(&format!("{service:02x}03 2100 {low:02x}{high:02x} 2401 {data}"));
        for protection in Protection::all() {
            let (Fixture { mut server, now }, mut reply) = (Fixture::new(), [0; 64]);
            let mut objects = [&mut Empty(ClassId(class)) as &mut dyn Object];
            server.router_mut().set_protection(protection);
            server.handle_stream(now, Client(0), &unconnected(1, &request), &mut objects);
            server.poll_transmit(Client(0), &mut reply);
            let status = if protection.intersects(against) { 0x10 } else { 0x08 };
            assert_eq!(reply[42], status, "{request:02x?} under {protection:?}");
        }
    }
}
