//! What an LRE is, and its timers.

use crate::Lan;
use iec61158_core::ConfigError;
use iec61158_core::ethernet::VlanTag;
use iec61158_hal::Duration;

/// The protocol on ports A and B, and for a RedBox what its third port, the interlink, carries
/// (IEC 61158-4-2:2023, 7.12.4.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Role {
    /// A node on two LANs.
    PrpNode,
    /// Puts ordinary stations on two LANs.
    PrpRedBox,
    /// A node in a ring.
    HsrNode,
    /// Puts ordinary stations in a ring.
    HsrRedBoxSan,
    /// Joins a ring to another. Two of these, back to back, are a QuadBox.
    HsrRedBoxHsr,
    /// Joins a ring to one LAN of a PRP network.
    HsrRedBoxPrp(Lan),
}

impl Role {
    /// Whether ports A and B are in a ring.
    pub const fn is_hsr(self) -> bool {
        !matches!(self, Self::PrpNode | Self::PrpRedBox)
    }

    /// Whether there is an interlink.
    pub const fn is_red_box(self) -> bool {
        !matches!(self, Self::PrpNode | Self::HsrNode)
    }

    /// Whether frames on the interlink are tagged or have a trailer.
    pub(crate) const fn is_coupling(self) -> bool {
        matches!(self, Self::HsrRedBoxHsr | Self::HsrRedBoxPrp(_))
    }
}

/// What an HSR node passes from one ring port to the other (7.12.4.6).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum HsrMode {
    /// Mode h: tagged frames, except those for this node alone.
    #[default]
    Tagged = 1,
    /// Mode n: nothing.
    NoForwarding = 2,
    /// Mode t: frames with or without a tag, which all leave without. So do the node's own.
    Transparent = 3,
    /// Mode u: tagged frames, even those for this node alone.
    Unicast = 4,
    /// Mode m: tagged frames as in mode h, and untagged ones as a bridge would.
    Mixed = 5,
}

/// The settings of an [`Lre`](crate::Lre).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Config {
    pub(crate) role: Role,
    pub(crate) hsr_mode: HsrMode,
    pub(crate) net_id: u8,
    pub(crate) duplicate_discard: bool,
    pub(crate) transparent_reception: bool,
    pub(crate) evaluate_supervision: bool,
    pub(crate) supervision_octet: u8,
    pub(crate) supervision_tag: Option<VlanTag>,
    pub(crate) life_check_interval: Duration,
    pub(crate) node_forget_time: Duration,
    pub(crate) entry_forget_time: Duration,
    pub(crate) reboot_interval: Duration,
}

impl Config {
    /// The usual settings for `role`.
    pub const fn new(role: Role) -> Self {
        Self {
            role,
            hsr_mode: HsrMode::Tagged,
            net_id: 1,
            duplicate_discard: true,
            transparent_reception: false,
            evaluate_supervision: true,
            supervision_octet: 0,
            supervision_tag: None,
            life_check_interval: Duration::from_secs(2),
            node_forget_time: Duration::from_secs(60),
            entry_forget_time: Duration::from_millis(400),
            reboot_interval: Duration::from_millis(500),
        }
    }

    /// Sets the role.
    pub const fn with_role(mut self, role: Role) -> Self {
        self.role = role;
        self
    }

    /// What [`with_role`](Self::with_role) sets.
    pub const fn role(&self) -> Role {
        self.role
    }

    /// Sets what a ring node forwards. The default is mode h.
    pub const fn with_hsr_mode(mut self, hsr_mode: HsrMode) -> Self {
        self.hsr_mode = hsr_mode;
        self
    }

    /// What [`with_hsr_mode`](Self::with_hsr_mode) sets.
    pub const fn hsr_mode(&self) -> HsrMode {
        self.hsr_mode
    }

    /// Names the PRP network of [`Role::HsrRedBoxPrp`]: 1, the default, to 7. The RedBoxes on
    /// its two LANs have the same number.
    pub const fn with_net_id(mut self, net_id: u8) -> Self {
        self.net_id = net_id;
        self
    }

    /// What [`with_net_id`](Self::with_net_id) sets.
    pub const fn net_id(&self) -> u8 {
        self.net_id
    }

    /// With `false`, the host gets both copies of a frame.
    pub const fn with_duplicate_discard(mut self, duplicate_discard: bool) -> Self {
        self.duplicate_discard = duplicate_discard;
        self
    }

    /// What [`with_duplicate_discard`](Self::with_duplicate_discard) sets.
    pub const fn duplicate_discard(&self) -> bool {
        self.duplicate_discard
    }

    /// With `true`, the host gets PRP frames with their trailer.
    pub const fn with_transparent_reception(mut self, transparent_reception: bool) -> Self {
        self.transparent_reception = transparent_reception;
        self
    }

    /// What [`with_transparent_reception`](Self::with_transparent_reception) sets.
    pub const fn transparent_reception(&self) -> bool {
        self.transparent_reception
    }

    /// With `false`, the nodes table stays empty.
    pub const fn with_evaluate_supervision(mut self, evaluate_supervision: bool) -> Self {
        self.evaluate_supervision = evaluate_supervision;
        self
    }

    /// What [`with_evaluate_supervision`](Self::with_evaluate_supervision) sets.
    pub const fn evaluate_supervision(&self) -> bool {
        self.evaluate_supervision
    }

    /// Sets the last octet of the address that supervision frames go to. The default is 0.
    pub const fn with_supervision_octet(mut self, supervision_octet: u8) -> Self {
        self.supervision_octet = supervision_octet;
        self
    }

    /// Puts a VLAN tag on supervision frames.
    pub const fn with_supervision_tag(mut self, supervision_tag: Option<VlanTag>) -> Self {
        self.supervision_tag = supervision_tag;
        self
    }

    /// Sets the time between supervision frames: 10 ms to 60 s, by default 2 s.
    pub const fn with_life_check_interval(mut self, life_check_interval: Duration) -> Self {
        self.life_check_interval = life_check_interval;
        self
    }

    /// Sets how long a silent node stays in either table: 1 s or more, by default 60 s.
    pub const fn with_node_forget_time(mut self, node_forget_time: Duration) -> Self {
        self.node_forget_time = node_forget_time;
        self
    }

    /// Sets how long a second copy is waited for: 1 ms to 10 s, by default 400 ms.
    pub const fn with_entry_forget_time(mut self, entry_forget_time: Duration) -> Self {
        self.entry_forget_time = entry_forget_time;
        self
    }

    /// Sets the silence after power-up, in which other nodes forget this one's old numbers:
    /// at most 60 s, by default 500 ms.
    pub const fn with_reboot_interval(mut self, reboot_interval: Duration) -> Self {
        self.reboot_interval = reboot_interval;
        self
    }

    pub(crate) fn check(&self) -> Result<(), ConfigError> {
        let minute = Duration::from_secs(60);
        ConfigError::unless((1..=7).contains(&self.net_id), "net ID", "must be 1 to 7")?;
        let fits = (Duration::from_millis(10)..=minute).contains(&self.life_check_interval);
        ConfigError::unless(fits, "life check interval", "must be 10 ms to 60 s")?;
        let fits = self.node_forget_time >= Duration::from_secs(1);
        ConfigError::unless(fits, "node forget time", "must be 1 s or more")?;
        ConfigError::unless(
            self.reboot_interval <= minute,
            "reboot interval",
            "must be at most 60 s",
        )
    }
}
