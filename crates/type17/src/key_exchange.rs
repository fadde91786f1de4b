//! A ready-made [`Authenticator`]: the Diffie-Hellman exchange of 8.3, with HMAC-SHA-256.
//!
//! **This is not real security.** The standard's primes are short enough to break, public keys
//! are announced without any proof of who sent them, enquiries, responses and multicasts are not
//! authenticated, nothing stops a replay, and two or four octets can be guessed. It keeps out
//! stray and misconfigured senders. With [`KeyConfig::with_secret`] it also makes forging a
//! DT_PDU a matter of guessing for anyone who lacks the secret.
//!
//! The exchange and its renewal are **from the standard**. The rest is **our own coding**, and no
//! other implementation will understand it:
//!
//! - An announcement is the octet 1 and the newest public key in 32 octets, high first. While the
//!   previous key is still used for signing, it follows.
//! - A pair's key is SHA-256 of the network's secret and the common value, each in 32 octets, cut
//!   to the DLSAP's key size.
//! - The authentication data are the first four octets of the HMAC of source and destination
//!   (domain, station and redundant-node-ID, an octet each) and the DLPDU without that field. A
//!   two-octet option takes the last two of those four.

use crate::storage::slot;
use crate::table::{Cell, Id, Slot, Table};
use crate::{Authenticator, MAX_ANNOUNCEMENT_LEN, NodeId, Signable};
use core::fmt;
use crypto_bigint::modular::{FixedMontyForm, FixedMontyParams};
use crypto_bigint::{Odd, U256};
use hmac::{Hmac, KeyInit, Mac};
use iec61158_core::{ConfigError, Reader, Writer};
use iec61158_hal::{Duration, Instant};
use sha2::{Digest, Sha256};

/// A number or a key, high octet first.
type Octets = [u8; 32];

const VERSION: u8 = 1;
/// Announcements of a new public key before it is used for signing.
const NOTICE: u32 = 5;
/// Announcement intervals for which a replaced key is still accepted.
const GRACE: u32 = 10;
/// Announcement intervals without news after which a peer's slot may be reused.
const ABSENCE: u32 = 60;

/// The parameters of Table 21, which all stations of a network share.
#[derive(Clone, Copy)]
pub struct KeyConfig<'a> {
    prime: &'a [u8],
    base: &'a [u8],
    renewal: Duration,
    secret: Octets,
}

impl<'a> KeyConfig<'a> {
    /// The safe prime 2²⁵⁶ − 36113 with base 2, and no secret. Private numbers are replaced
    /// every `renewal`, P(UD): 1 to 3600 s.
    pub const fn new(renewal: Duration) -> Self {
        const PRIME: Octets = {
            let mut prime = [0xFF; 32];
            [prime[30], prime[31]] = [0x72, 0xEF];
            prime
        };
        Self { prime: &PRIME, base: &[2], renewal, secret: [0; 32] }
    }

    /// P(PN) and P(BS), high octet first, in at most 32 octets. The prime is not tested for
    /// being one. The base is from 2 to the prime less 2.
    pub const fn with_group(mut self, prime: &'a [u8], base: &'a [u8]) -> Self {
        (self.prime, self.base) = (prime, base);
        self
    }

    /// A secret that every station of the network is given, and that goes into every key.
    pub const fn with_secret(mut self, secret: [u8; 32]) -> Self {
        self.secret = secret;
        self
    }
}

impl fmt::Debug for KeyConfig<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyConfig").field("renewal", &self.renewal).finish_non_exhaustive()
    }
}

/// One of this node's key pairs.
#[derive(Clone, Copy)]
struct Own {
    generation: u32,
    private: Octets,
    public: Octets,
}

/// One of a peer's public keys.
#[derive(Clone, Copy)]
struct Public {
    value: Octets,
    /// The pair's key for each of this node's last two generations, once it has been needed.
    keys: [Option<(u32, Octets)>; 2],
}

impl Public {
    const fn new(value: Octets) -> Self {
        Self { value, keys: [None; 2] }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct PeerKeys {
    newest: Public,
    /// The one before, and until when it is accepted.
    previous: Option<(Public, Instant)>,
    heard_at: Instant,
}

slot! {
    /// Room for the keys of one other end node.
    KeySlot: NodeId => PeerKeys
}

/// The arithmetic that all stations share.
struct Group {
    modulus: FixedMontyParams<{ U256::LIMBS }>,
    base: Octets,
    secret: Octets,
}

impl Group {
    fn power(&self, base: &Octets, exponent: &Octets) -> Octets {
        let base = FixedMontyForm::new(&U256::from_be_slice(base), &self.modulus);
        base.pow(&U256::from_be_slice(exponent)).retrieve().to_be_bytes().into()
    }

    /// Whether `value` is from 2 to p − 2. The others give a common value that anyone knows.
    fn admits(&self, value: &Octets) -> bool {
        let value = U256::from_be_slice(value);
        value > U256::ONE && value < self.modulus.modulus().as_ref().wrapping_sub(&U256::ONE)
    }

    /// A key pair from `seed`, which is moved on so that it does not give away earlier pairs.
    fn generate(&self, seed: &mut Octets, generation: u32) -> Option<Own> {
        // Only a tiny prime makes a second attempt likely.
        (0..64).find_map(|_| {
            let private = hash(&[1], seed);
            *seed = hash(&[2], seed);
            let public = self.power(&self.base, &private);
            self.admits(&public).then_some(Own { generation, private, public })
        })
    }

    fn authentication(&self, own: &Own, peer: &mut Public, pdu: &Signable<'_>) -> Option<u32> {
        let cached = peer.keys.get_mut(own.generation as usize % 2)?;
        let key = match *cached {
            Some((generation, key)) if generation == own.generation => key,
            _ => hash(&self.secret, &self.power(&peer.value, &own.private)),
        };
        *cached = Some((own.generation, key));
        let mut mac = Hmac::<Sha256>::new_from_slice(key.get(..pdu.key_size as usize)?).ok()?;
        let [head, body] = pdu.octets;
        for part in [&pdu.source.octets(), &pdu.destination.octets(), head, body] {
            mac.update(part);
        }
        mac.finalize().into_bytes().first_chunk().copied().map(u32::from_be_bytes)
    }
}

fn hash(first: &[u8], second: &[u8]) -> Octets {
    Sha256::new().chain_update(first).chain_update(second).finalize().into()
}

fn widen(number: &[u8]) -> Option<Octets> {
    let mut octets = [0; 32];
    Writer::new(&mut octets).zeros(32_usize.checked_sub(number.len())?).bytes(number);
    Some(octets)
}

/// Keeps a key with every end node that announces one, and renews it.
///
/// Public keys are announced every second, or 16 times in each renewal period if that is more
/// often. A new one is announced five times before it is used, and old ones are accepted for ten
/// intervals, so both ends may renew at once and announcements may be lost. A pair's key is
/// worked out when it is first needed, which takes one modular exponentiation.
pub struct KeyExchange<'a> {
    group: Group,
    seed: Octets,
    renewal: Duration,
    interval: Duration,
    newest: Own,
    previous: Option<Own>,
    /// When `newest` was first announced.
    renewed_at: Option<Instant>,
    announced_at: Instant,
    announce_at: Instant,
    peers: Table<'a, KeySlot>,
}

impl<'a> KeyExchange<'a> {
    /// `seed` must be unpredictable, and new at every start. `slots` needs room for every other
    /// end node that announces keys; those beyond it cannot be talked to.
    pub fn new(
        config: KeyConfig<'_>,
        mut seed: [u8; 32],
        slots: &'a mut [KeySlot],
    ) -> Result<Self, ConfigError> {
        let renewal = config.renewal;
        let timely = renewal.as_nanos().is_multiple_of(1_000_000_000)
            && (1..=3600).contains(&renewal.as_secs());
        ConfigError::unless(timely, "key renewal", "must be 1 to 3600 whole s")?;
        ConfigError::unless(
            (1..=Id::LIMIT).contains(&slots.len()),
            "key slots",
            "must be 1 to 65535",
        )?;
        let prime =
            widen(config.prime).and_then(|it| Odd::new(U256::from_be_slice(&it)).into_option());
        let prime = prime.ok_or(ConfigError::new("prime", "must be odd and at most 32 octets"))?;
        let bad_base = ConfigError::new("base", "must be from 2 to the prime less 2");
        let base = widen(config.base).ok_or(bad_base)?;
        let group = Group { modulus: FixedMontyParams::new(prime), base, secret: config.secret };
        let newest =
            group.admits(&base).then(|| group.generate(&mut seed, 0)).flatten().ok_or(bad_base)?;
        Ok(Self {
            group,
            seed,
            renewal,
            interval: Duration::from_nanos(renewal.as_nanos() / 16).min(Duration::from_secs(1)),
            newest,
            previous: None,
            renewed_at: None,
            announced_at: Instant::ZERO,
            announce_at: Instant::ZERO,
            peers: Table::new(slots),
        })
    }

    /// The previous key pair, if it was replaced less than `intervals` ago.
    fn previous(&self, now: Instant, intervals: u32) -> Option<Own> {
        self.previous
            .filter(|_| self.renewed_at.is_some_and(|at| now < at + self.interval * intervals))
    }

    fn take_announcement(
        &mut self,
        now: Instant,
        source: NodeId,
        announcement: &[u8],
    ) -> Option<()> {
        let mut input = Reader::new(announcement);
        let (version, value) = (input.u8().ok()?, input.array().ok()?);
        let older: Option<Octets> = input.array().ok();
        let sound =
            self.group.admits(&value) && older.is_none_or(|older| self.group.admits(&older));
        if version != VERSION || !input.is_empty() || !sound {
            return None;
        }

        let (until, absence) = (now + self.interval * GRACE, self.interval * ABSENCE);
        let stranger = self.peers.find(source).is_none();
        let first = || PeerKeys { newest: Public::new(value), previous: None, heard_at: now };
        let id = self.peers.find_or_add(source, first, |_, peer| peer.heard_at + absence <= now)?;
        let (_, peer) = self.peers.at_mut(id)?;
        peer.heard_at = now;
        if !stranger
            && (peer.newest.value == value || peer.previous.is_some_and(|it| it.0.value == value))
        {
            return None;
        }
        let replaced = core::mem::replace(&mut peer.newest, Public::new(value));
        peer.previous = match older {
            Some(older) if older != replaced.value => Some((Public::new(older), until)),
            _ => (!stranger).then_some((replaced, until)),
        };
        if stranger || older.is_none() {
            // It has just started, and should not wait a whole interval for this node's key.
            let soon = self.announced_at + Duration::from_nanos(self.interval.as_nanos() / 16);
            self.announce_at = self.announce_at.min(soon);
        }
        Some(())
    }
}

impl Authenticator for KeyExchange<'_> {
    fn sign(&mut self, now: Instant, pdu: &Signable<'_>) -> Option<u32> {
        let own = self.previous(now, NOTICE).unwrap_or(self.newest);
        self.group.authentication(&own, &mut self.peers.get_mut(pdu.destination)?.newest, pdu)
    }

    fn verify(&mut self, now: Instant, pdu: &Signable<'_>, data: u32) -> bool {
        let own = [Some(self.newest), self.previous(now, GRACE)];
        let Some(PeerKeys { newest, previous, .. }) = self.peers.get_mut(pdu.source) else {
            return false;
        };
        let previous = previous.as_mut().filter(|(_, until)| now < *until).map(|(key, _)| key);
        let mask = if pdu.security.field_len() == 2 { 0xFFFF } else { u32::MAX };
        [Some(newest), previous].into_iter().flatten().any(|peer| {
            let mut expected =
                own.iter().flatten().filter_map(|own| self.group.authentication(own, peer, pdu));
            expected.any(|expected| expected & mask == data)
        })
    }

    fn handle_announcement(&mut self, now: Instant, source: NodeId, announcement: &[u8]) {
        self.take_announcement(now, source, announcement);
    }

    fn poll_announcement(
        &mut self,
        now: Instant,
        buffer: &mut [u8; MAX_ANNOUNCEMENT_LEN],
    ) -> Option<usize> {
        if now < self.announce_at {
            return None;
        }
        if now >= *self.renewed_at.get_or_insert(now) + self.renewal {
            let next = self.group.generate(&mut self.seed, self.newest.generation.wrapping_add(1));
            self.previous = next.map(|next| core::mem::replace(&mut self.newest, next));
            self.renewed_at = Some(now);
        }
        (self.announced_at, self.announce_at) =
            (now, (now + self.interval).min(self.renewed_at? + self.renewal));
        let mut out = Writer::new(buffer);
        out.u8(VERSION).bytes(&self.newest.public);
        if let Some(previous) = self.previous(now, NOTICE) {
            out.bytes(&previous.public);
        }
        out.finish().ok()
    }

    fn poll_at(&self) -> Option<Instant> {
        Some(self.announce_at)
    }
}

impl fmt::Debug for KeyExchange<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyExchange")
            .field("generation", &self.newest.generation)
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests;
