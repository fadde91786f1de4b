//! The Connection Manager: its messages, and the class 3 connections that it opens.

mod manager;
mod wire;

pub use manager::Connection;
pub(crate) use manager::Manager;
pub use wire::{ConnectionId, Direction, ForwardClose, ForwardOpen, Kind, Triad, UnconnectedSend};
