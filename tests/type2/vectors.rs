//! Frames built from the standard's tables, apart from this code.

use crate::support::*;
use iec61158::hal::token_bus::Framing;
use iec61158::type2::symbol::{Deserializer, Serializer};
use pcap_file::pcap::PcapReader;
use serde_json::{Value, json};

fn frames() -> Vec<Vec<u8>> {
    let mut reader = PcapReader::new(&include_bytes!("controlnet.pcap")[..]).unwrap();
    std::iter::from_fn(|| reader.next_packet().map(|it| it.unwrap().data().to_vec())).collect()
}

fn hex(octets: &[u8]) -> String {
    octets.iter().map(|octet| format!("{octet:02x}")).collect()
}

fn fields(message: Message) -> Value {
    let with = |link: LinkParameters, mut fields: Value| {
        let common = json!({
            "nut_length": link.nut_length, "smax": link.smax, "umax": link.umax,
            "slot_time": link.slot_time, "gb_start": link.gb_start, "gb_center": link.gb_center,
            "gb_prestart": link.gb_prestart,
        });
        fields.as_object_mut().unwrap().extend(common.as_object().unwrap().clone());
        fields
    };
    match message {
        Message::Moderator(it) => with(
            it.parameters,
            json!({"usr": it.usr, "interval_count": it.interval_count, "t_minus": it.t_minus}),
        ),
        Message::LinkParameters(it) => with(it.parameters, json!({"unique_id": it.unique_id})),
        Message::Tui(it) => json!({
            "unique_id": it.unique_id, "keeper_mac_id": it.keeper.get(),
            "vendor": it.holder.vendor, "serial": it.holder.serial,
            "holder_class": it.holder.class, "holder_instance": it.holder.instance,
        }),
        Message::TimeDistribution(it) => {
            assert_eq!((it.goodness.priority(), it.goodness.stratum()), (7, 2));
            json!({"leap": it.leap, "gse": it.gse, "dctz": it.dctz.get(), "ts_ref": it.ts_ref.get()})
        }
        Message::TMinus { start_count } => json!({"start_count": start_count}),
        Message::ImAlive { source } => json!({"source_id": source.get()}),
        Message::PingRequest { client } => json!({"client_id": client.get()}),
        Message::PingReply { server, vendor_specific } => {
            json!({"server_id": server.get(), "vendor_specific": hex(&vendor_specific)})
        }
        Message::Wami { request, response } => {
            json!({"request_id": request.get(), "response_id": response.unwrap().get()})
        }
        Message::Debug { object_class, data1, data2 } => {
            json!({"object_class": object_class, "data1": data1, "data2": data2})
        }
        _ => unreachable!(),
    }
}

#[test]
fn every_field_decodes_and_every_frame_encodes_back() {
    let (frames, lines) = (frames(), include_str!("controlnet.jsonl").lines());
    assert_eq!((frames.len(), lines.clone().count()), (16, 16));
    for (frame, line) in frames.iter().zip(lines) {
        let dlpdu = Dlpdu::parse(frame).unwrap();
        let mut buffer = [0; MAX_DLPDU_LEN];
        let mut out = DlpduWriter::new(&mut buffer, dlpdu.source());
        let mut decoded = json!({});
        for (index, lpacket) in dlpdu.lpackets().enumerate() {
            if let (Tag::Fixed(_, to), Some(message)) = (lpacket.tag, lpacket.message().unwrap()) {
                decoded = fields(message);
                out.push_message(to, &message).unwrap();
                continue;
            }
            out.push(lpacket).unwrap();
            match dlpdu.lpackets().count() {
                _ if lpacket.data.is_empty() => {}
                1 => decoded["data"] = hex(lpacket.data).into(),
                _ => decoded[format!("data{index}")] = hex(lpacket.data).into(),
            }
        }
        decoded["source_mac_id"] = dlpdu.source().get().into();
        assert_eq!(decoded, serde_json::from_str::<Value>(line).unwrap()["fields"]);
        assert_eq!(out.finish(), frame);
    }
}

#[test]
fn every_frame_survives_the_symbol_level_and_no_changed_symbol_passes() {
    let mut buffer = [0; MAX_DLPDU_LEN];
    let mut receiver = Deserializer::new(&mut buffer);
    for frame in frames() {
        let symbols: Vec<_> = Serializer::new(&frame).collect();
        symbols.iter().for_each(|&symbol| receiver.push(symbol));
        assert_eq!(receiver.finish(), (Framing::Normal, &frame[..]));

        let after_preamble = (16..symbols.len()).filter(|_| frame.len() < 50);
        for (victim, flips) in
            after_preamble.flat_map(|place| [1, 2, 3].map(|flips| (place, flips)))
        {
            for (place, symbol) in symbols.iter().enumerate() {
                let flips = if place == victim { flips } else { 0 };
                let [first, second] = symbol.levels();
                receiver.push_level(first ^ (flips & 1 != 0));
                receiver.push_level(second ^ (flips & 2 != 0));
            }
            let (framing, octets) = receiver.finish();
            assert!(framing != Framing::Normal || Dlpdu::parse(octets).is_err());
        }
    }
}

#[test]
fn a_receiver_is_in_a_frame_from_its_start_delimiter_to_its_end() {
    let mut buffer = [0; MAX_DLPDU_LEN];
    let mut receiver = Deserializer::new(&mut buffer);
    let inside = Serializer::new(&[1, 2, 3]).filter(|&symbol| {
        receiver.push(symbol);
        receiver.in_frame()
    });
    assert_eq!(inside.count(), 4 * 8);
}
