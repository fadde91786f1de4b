//! A ControlNet device with all its objects cannot panic.

#![no_std]
#![no_main]

use iec61158_node::keeper::Device;
use iec61158_objects::type2::{Connection, Management};
use no_panic::{any, entry, keep};

fn run() {
    let management = Management::new(any()).with_keeper(any(), any());
    keep(management.with_originator(any(), any(), any()));
    keep(Device::new(any(), any(), any(), any()));

    let device: &mut Device<'_> = any();
    device.poll(any(), any(), any());
    device.serve(any(), any(), any(), any());
    device.set_switches(any());
    keep((device.request(any(), any(), any()), device.poll_reset(any())));
    keep((device.poll_at(), device.serve_at(), device.reply()));
    keep((device.channel_lights(any()), device.module_status(any())));

    let connection: Connection<'_> = any();
    keep((connection.attribute(any()), connection.path(), connection.flows()));
}

entry!(run);
