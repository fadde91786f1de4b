//! What ControlNet costs a Cortex-M4, above all between one node's DLPDU and the next one's.

#![no_std]
#![no_main]

use core::hint::black_box;
use iec61158_fcs::Type2Fcs;
use iec61158_hal::token_bus::*;
use iec61158_hal::{Duration, Instant};
use iec61158_type2::wire::{Dlpdu, DlpduWriter, Message, Moderator};
use iec61158_type2::*;
use instructions::{count, entry, finish, hprintln};

const TAG: Tag = Tag::Generic(GenericTag([1, 2, 3]));

/// A DLPDU from node 1 with `lpackets` Lpackets of `len` octets of data.
fn dlpdu(buffer: &mut [u8; MAX_DLPDU_LEN], lpackets: usize, len: usize) -> &[u8] {
    let mut out = DlpduWriter::new(buffer, MacId::new(1).unwrap());
    (0..lpackets).for_each(|_| out.push(Lpacket { tag: TAG, data: &[7; 504][..len] }).unwrap());
    out.finish()
}

fn hear(station: &mut Station<'_>, start: Instant, (octets, framing): (&[u8], Framing)) -> Instant {
    let end = start + time_on_medium(octets.len());
    let burst = Burst::new(Channels::A, start, end, framing, octets.len());
    _ = black_box(station.handle_burst(burst, octets));
    end
}

/// Plays node 1 for one NUT from `tone`. Gives the instructions from the end of `heard` until the
/// station, at MAC ID 2, has its answer ready.
fn play_nut(
    station: &mut Station<'_>,
    parameters: LinkParameters,
    tone: Instant,
    heard: (&[u8], Framing),
) -> u32 {
    let mut buffer = [0; MAX_DLPDU_LEN];
    station.handle_timeout(tone);
    while station.poll_event().is_some() {}
    let start = tone + Duration::from_micros(26) + parameters.slot();
    let (cost, mut sent) = count(|| {
        let now = hear(station, start, heard);
        black_box(station.poll_event());
        station.poll_transmit(now, Carrier::SILENT, &mut buffer).map(|(when, it)| (when, it.len()))
    });
    let moderator_start =
        tone + parameters.nut() - Duration::from_micros(10) * parameters.gb_center.into();
    loop {
        if let Some((when, len)) = sent {
            let end = when.start + time_on_medium(len);
            station.handle_sent(end, Outcome::Complete { end });
        }
        let Some(now) = station.poll_at().filter(|&at| at < moderator_start) else { break };
        sent = station
            .poll_transmit(now, Carrier::SILENT, &mut buffer)
            .map(|(when, it)| (when, it.len()));
    }
    let moderator = Moderator { parameters, usr: 0, interval_count: 0, t_minus: 0 };
    let mut out = DlpduWriter::new(&mut buffer, MacId::new(1).unwrap());
    out.push_message(Destination::BROADCAST, &Message::Moderator(moderator)).unwrap();
    hear(station, moderator_start, (out.finish(), Framing::Normal));
    cost
}

fn turnarounds(config: Config, framing: Framing, limits: [u32; 3]) {
    let (mut buffer, two) = ([0; MAX_DLPDU_LEN], MacId::new(2).unwrap());
    let parameters =
        LinkDesign::new(two, two).calculate(Duration::from_millis(5)).unwrap().parameters;
    let buffers = Buffers { scheduled: &mut [0; 1024], ..Buffers::default() };
    let mut station = Station::new(Instant::ZERO, &config, buffers).unwrap();
    let mut tones = (1..).map(|nut| Instant::ZERO + parameters.nut() * nut);
    for tone in tones.by_ref().take(20) {
        play_nut(&mut station, parameters, tone, (dlpdu(&mut buffer, 0, 0), framing));
    }
    for (len, limit) in [0, 32, 504].into_iter().zip(limits) {
        if len > 0 {
            let lpacket = Lpacket { tag: TAG, data: &[7; 504][..len] };
            station.send(Priority::Scheduled, lpacket, None).unwrap();
        }
        let heard = dlpdu(&mut buffer, len.min(1), len);
        let cost = play_nut(&mut station, parameters, tones.next().unwrap(), (heard, framing));
        let fcs = if framing == Framing::Verified { "hardware" } else { "software" };
        hprintln!("{:>8}  turnaround, {} octets of data in and out, FCS in {}", cost, len, fcs);
        assert!(cost <= limit && station.status().attachment == Attachment::Attached);
    }
}

#[entry]
fn main() -> ! {
    let mut buffer = [0; MAX_DLPDU_LEN];
    for (lpackets, len) in [(1, 504), (15, 29), (102, 0)] {
        let octets = black_box(dlpdu(&mut buffer, lpackets, len));
        let (fcs, _) = count(|| Type2Fcs::verify(octets));
        let (parse, parsed) = count(|| Dlpdu::parse(octets));
        hprintln!("{:>8}  full DLPDU of {} Lpackets; its FCS alone {}", parse, lpackets, fcs);
        assert!(parsed.is_ok() && (lpackets > 15 || parse * 10 <= fcs * 12));
    }

    let config = Config::new(MacId::new(2).unwrap());
    turnarounds(config, Framing::Normal, [1_200, 2_200, 9_000]);
    turnarounds(config.with_hardware_fcs(), Framing::Verified, [1_200, 1_700, 2_700]);
    hprintln!("{:>8}  octets of state in a station", size_of::<Station<'_>>());
    finish()
}
