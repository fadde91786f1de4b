//! The settings of a root device.

use super::layout::Packing;
use super::{Layout, Member};
use crate::station::is_individual;
use crate::wire::Packet;
use crate::{DeviceAddress, Produced, Station};
use iec61158_core::ConfigError;
use iec61158_core::ethernet::VlanTag;
use iec61158_hal::Duration;

/// The longest time that a configuration can carry.
const MAX_TIME: Duration = Duration::from_nanos(u32::MAX as u64);

/// Which device of a line holds the system time (6.2.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum MasterClock {
    /// None does, and no clock is synchronized.
    None,
    /// The root device.
    Root,
    /// The first ordinary device. Under configuration version 2 it must be set up as such itself.
    FirstDevice,
}

/// The settings of a [`RootDevice`](super::RootDevice).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RootConfig {
    pub(super) address: DeviceAddress,
    pub(super) cycle: Duration,
    pub(super) layout: Layout,
    watchdog: Option<Duration>,
    pub(super) version_1: bool,
    pub(super) tag: Option<VlanTag>,
    pub(super) answer_timeout: Duration,
    pub(super) attempts: u8,
    pub(super) request_gap: Duration,
    pub(super) master_clock: MasterClock,
    pub(super) forwarding_delay: Duration,
    pub(super) measurement_cycles: u8,
}

impl RootConfig {
    /// A root device with `address` that starts the frames of `layout` every `cycle`. The last frame
    /// must be back before the next cycle.
    pub const fn new(address: DeviceAddress, cycle: Duration, layout: Layout) -> Self {
        Self {
            address,
            cycle,
            layout,
            watchdog: None,
            version_1: false,
            tag: None,
            answer_timeout: Duration::from_millis(10),
            attempts: 8,
            request_gap: Duration::from_micros(100),
            master_clock: MasterClock::None,
            forwarding_delay: Duration::ZERO,
            measurement_cycles: 16,
        }
    }

    /// Sets how long any device goes without an intact cyclic frame before it declares the line
    /// down: more than a cycle, and at most 4.29 s. The default is 16 cycles within that limit.
    pub const fn with_watchdog(mut self, watchdog: Duration) -> Self {
        self.watchdog = Some(watchdog);
        self
    }

    /// Configures by version 1 (Table 28), which leaves the frame sizes to each device.
    pub const fn with_configuration_v1(mut self) -> Self {
        self.version_1 = true;
        self
    }

    /// Tags every frame, for instance with [`VLAN_TAG`](crate::wire::VLAN_TAG).
    pub const fn with_vlan_tag(mut self, tag: VlanTag) -> Self {
        self.tag = Some(tag);
        self
    }

    /// Sets how long start-up waits for answers, and how often it asks: by default 10 ms and 8 times.
    pub const fn with_retries(mut self, answer_timeout: Duration, attempts: u8) -> Self {
        (self.answer_timeout, self.attempts) = (answer_timeout, attempts);
        self
    }

    /// Sets the pause between two requests of start-up, by default 100 µs.
    pub const fn with_request_gap(mut self, gap: Duration) -> Self {
        self.request_gap = gap;
        self
    }

    /// Synchronizes the line's clocks to `master`.
    ///
    /// `forwarding_delay` is the time from a frame's time stamp in an ordinary device to its leaving
    /// again, less the time from this device's poll to its own frame leaving. An error in it moves
    /// the root device's clock by half as much against the others, and leaves theirs in agreement.
    pub const fn with_master_clock(
        mut self,
        master: MasterClock,
        forwarding_delay: Duration,
    ) -> Self {
        (self.master_clock, self.forwarding_delay) = (master, forwarding_delay);
        self
    }

    /// Sets over how many cycles delays are averaged, by default 16.
    pub const fn with_measurement_cycles(mut self, cycles: u8) -> Self {
        self.measurement_cycles = cycles;
        self
    }

    pub(super) fn watchdog(&self) -> Duration {
        self.watchdog.unwrap_or((self.cycle * 16).min(MAX_TIME))
    }

    pub(super) fn check(
        &self,
        station: &Station<'_>,
        members: &[Member<'_>],
    ) -> Result<(), ConfigError> {
        self.layout.check()?;
        super::ordinary::check_timing(self.address, self.cycle, self.watchdog())?;
        ConfigError::unless(self.watchdog() <= MAX_TIME, "watchdog", "must be at most 4.29 s")?;
        let countable = !self.version_1 || self.layout.cyclic_frames < u8::MAX;
        ConfigError::unless(countable, "cyclic frames", "must be at most 254 under version 1")?;
        let retries = self.answer_timeout > Duration::ZERO && self.attempts > 0;
        ConfigError::unless(retries, "answer timeout and attempts", "must not be 0")?;
        ConfigError::unless(self.measurement_cycles > 0, "measurement cycles", "must not be 0")?;
        ConfigError::unless((1..=255).contains(&members.len()), "members", "must be 1 to 255")?;
        let lacks_master = self.master_clock == MasterClock::FirstDevice
            && members.first().is_some_and(|first| first.optional);
        ConfigError::unless(!lacks_master, "master clock", "must not be an optional member")?;

        let mut packing = Packing::new(&self.layout);
        packing.add(station.image.all_produced().iter().map(Produced::data_len))?;
        let mut rest = members;
        while let Some(member) = rest.split_off_first() {
            let (mac, address) = (member.mac(), member.address());
            let own_mac = is_individual(mac)
                && mac != station.mac
                && rest.iter().all(|other| other.mac() != mac);
            ConfigError::unless(
                own_mac,
                "member's MAC address",
                "must name one station and no other device",
            )?;
            let own_address = !address.is_group()
                && address != self.address
                && rest.iter().all(|other| other.address() != address);
            ConfigError::unless(
                own_address,
                "member's device address",
                "must be below 0xFFFE and unique",
            )?;
            let lengths = member.packets.iter().map(|&len| usize::from(len));
            let fit = lengths.clone().all(|len| len <= Packet::MAX_DATA_LEN);
            ConfigError::unless(fit, "packet", "must hold at most 251 octets")?;
            packing.add(lengths)?;
        }
        Ok(())
    }
}
