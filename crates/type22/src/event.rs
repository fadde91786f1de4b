//! What a device tells its application.

use crate::line::{DeviceFault, LineDown};
use crate::message::{Failure, MessageId};
use crate::{PacketId, SyncId, SystemTime};
use iec61158_core::ConfigError;
use iec61158_hal::MacAddress;

/// Something that the application may want to act on.
///
/// The outcome of a message is never lost. Up to 8 changes of state wait to be polled; further ones
/// are counted, and `status` still tells the truth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Event {
    /// The line's process data of this cycle has been read. Only the latest waits.
    Cycle(u16),
    /// A confirmed message has reached its peer, or an unconfirmed one has left.
    MessageSent(MessageId),
    /// A message is not known to have arrived.
    MessageFailed(MessageId, Failure),
    /// This ordinary device has accepted a configuration.
    Configured,
    /// It has refused one.
    ConfigurationRefused(ConfigError),
    /// Process data is going round the line.
    LineUp,
    /// It no longer is, and every consumed packet is invalid.
    LineDown(LineDown),
    /// The root device could not bring this device into the line.
    DeviceFault(MacAddress, DeviceFault),
    /// A produced packet has begun to find no room in its cycle.
    Overflow(PacketId),
    /// The clock now gives the system time.
    ClockSynchronized,
    /// The clock has jumped to follow the master.
    ClockStepped,
    /// The time between a frame's two passes has left its measured value for good. Until the root
    /// device measures again, the clock runs on without correction.
    DelayChanged,
    /// The start of a requested timing signal is known.
    SignalStarts(SyncId, SystemTime),
    /// An edge of a timing signal has passed. Only the latest of each signal waits.
    Signal(SyncId, SystemTime),
    /// A signal's owner did not answer, or its only edge had passed.
    SignalFailed(SyncId),
    /// A publisher has accepted a subscription.
    Subscribed(PacketId),
    /// It has refused one. The request is repeated.
    SubscriptionRefused(PacketId),
    /// It has withdrawn the packet, or its data has stopped. The request is repeated.
    SubscriptionLost(PacketId),
    /// A scan has found this device.
    DeviceFound(MacAddress),
}
