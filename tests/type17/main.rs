//! Type 17 (Vnet/IP): the DLPDUs, the services under faults, and whole networks on smoltcp.

mod harness;

mod busy;
mod dlpdus;
mod endurance;
mod keys;
mod networks;
mod redundancy;
mod restarts;
mod sequences;
mod services;
