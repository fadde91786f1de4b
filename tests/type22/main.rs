//! Type 22 (SafetyNET p): its frames, and whole lines and networks under faults.

mod clocks;
mod cycling;
mod gateway;
mod limits;
mod malformed;
mod message_channel;
mod nodes;
mod pair;
mod scenarios;
mod startup;
mod subscriptions;
mod support;
mod transfers;
mod vectors;
