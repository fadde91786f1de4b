//! `dlr` cannot panic.

#![no_std]
#![no_main]

use iec61158_dlr::switch::{MacPair, SoftSwitch, SwitchConfig};
use iec61158_dlr::wire::{Frame, SignOn};
use iec61158_dlr::{
    Gateway, GatewayConfig, RingConfig, RingNode, Status, Supervisor, SupervisorConfig, SwitchPlan,
};
use iec61158_hal::Mac;
use iec61158_hal::switch::{PortSet, Switch};
use no_panic::{any, entry, keep};

fn configs() {
    let ring = RingConfig::new(any()).with_kind(any()).with_ports(any(), any());
    keep(RingNode::new(ring.with_announce_timeout(any()).with_first_sequence_id(any())));
    let supervisor = any::<SupervisorConfig>().with_interval(any()).with_timeout(any());
    keep(Supervisor::new(supervisor.with_shortest_interval(any()).with_vlan_id(any())));
    keep((supervisor.interval(), supervisor.timeout()));
    keep(Gateway::new(any::<GatewayConfig>().with_interval(any()).with_timeout(any()), any()));
    keep(any::<RingNode<'_>>().with_supervisor(any(), any()));
    keep(any::<RingNode<'_>>().with_gateway(any()));
}

fn ring() {
    let node = any::<&mut RingNode<'_>>;
    keep((node().claims(any(), any()), node().handle_frame(any(), any(), any(), any())));
    node().handle_link(any(), any(), any());
    node().handle_timeout(any());
    node().handle_busy(any());
    keep((node().poll_transmit(any(), any()), node().poll_event(), node().poll_at()));
    keep((node().status(), node().counters(), node().participants(), node().switch_plan()));
    keep((node().configure_supervisor(any(), any()), node().configure_gateway(any(), any())));
    keep((node().set_enabled(any()), node().set_ports(any()), node().uplinks()));
    keep((node().verify_fault_location(any()), node().clear_rapid_faults(any())));
    keep((node().restart_sign_on(any()), node().clear_gateway_partial_fault(any())));
    node().set_ip_address(any(), any());
    node().restart();
    keep(any::<Status>().is_minor_fault());
    any::<SwitchPlan>().apply(any(), any());
}

fn switch() {
    keep(SoftSwitch::new(any::<SwitchConfig>(), any(), any(), any()));
    let state: &mut SoftSwitch<'_> = any();
    keep((state.poll_at(), state.has_backlog()));
    // A `dyn` keeps every method of its traits.
    keep::<&mut dyn Switch>(&mut state.attach(any(), any()));
    keep::<&mut dyn Mac>(any::<&mut MacPair<&mut dyn Mac, &mut dyn Mac>>());
    keep(any::<PortSet>().iter().collect::<PortSet>().contains(any()));
}

fn run() {
    keep((Frame::parse(any()), any::<Frame<'_>>().write(any()), SignOn::new(any())));
    any::<SignOn<'_>>().iter().for_each(keep);
    configs();
    ring();
    switch();
}

entry!(run);
