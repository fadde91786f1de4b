//! Printing a decoded frame.

use super::fields::Value;
use super::frame::{Frame, Layer};
use crate::text::{Printable, push_json};
use std::fmt::Write;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Style {
    Line,
    Verbose,
    Json,
}

pub(super) fn frame(frame: &Frame, style: Style, out: &mut String) {
    match style {
        Style::Json => json(frame, out),
        Style::Line => line(frame, out),
        Style::Verbose => {
            line(frame, out);
            frame.layers.iter().for_each(|layer| tree(frame, layer, out));
        }
    }
}

/// Number, seconds since the first frame, the innermost addresses, and what the layers above say.
fn line(frame: &Frame, out: &mut String) {
    let seconds = frame.time.zip(frame.first_time).map_or(0.0, |(time, first)| {
        time.saturating_sub(first).as_secs_f64() - first.saturating_sub(time).as_secs_f64()
    });
    _ = write!(out, "{:>6} {seconds:>12.6}", frame.number);
    let speaking = || frame.layers.iter().filter(|layer| !layer.summary.is_empty());
    let addressed = |layer: &Layer| ["eth", "ipv4", "udp", "tcp"].contains(&layer.protocol);
    let start = speaking().enumerate().filter(|(_, layer)| addressed(layer)).last();
    for layer in speaking().skip(start.map_or(0, |(index, _)| index)) {
        let summary = &frame.fields.summary[layer.summary.clone()];
        _ = write!(out, "  {}{}", layer.protocol, Printable(summary));
    }
    if speaking().next().is_none() {
        _ = write!(out, "  link type {}, {} octets", frame.link_type, frame.len);
    }
    if let Some(error) = &frame.error {
        _ = write!(out, "  [{error}]");
    }
    out.push('\n');
}

fn tree(frame: &Frame, layer: &Layer, out: &mut String) {
    _ = writeln!(out, "    {}", layer.protocol);
    // For each open object `None`, and for each open list the number of its next item.
    let mut open: Vec<Option<usize>> = vec![None];
    for (key, value) in &frame.fields.values[layer.values.clone()] {
        if let Value::End = value {
            open.pop();
            continue;
        }
        _ = write!(out, "{:1$}", "", 4 + 2 * open.len());
        match open.last_mut() {
            Some(Some(item)) => _ = write!(out, "[{}]", std::mem::replace(item, *item + 1)),
            _ => out.push_str(key),
        }
        match value {
            Value::Unsigned(number) => _ = write!(out, ": {number}"),
            Value::Flag(flag) => _ = write!(out, ": {flag}"),
            Value::Text(at) => {
                _ = write!(out, ": {}", Printable(&frame.fields.strings[at.clone()]))
            }
            Value::Named(number, name) => _ = write!(out, ": {number} ({name})"),
            Value::Object | Value::End => open.push(None),
            Value::List => open.push(Some(0)),
        }
        out.push('\n');
    }
}

/// A protocol that occurs again in the frame is listed under `more` in its first occurrence.
fn json(frame: &Frame, out: &mut String) {
    let mut digits = itoa::Buffer::new();
    out.extend(["{\"frame\":", digits.format(frame.number)]);
    out.extend([",\"time_ns\":", digits.format(frame.time.map_or(0, |time| time.as_nanos()))]);
    out.extend([",\"link_type\":", digits.format(frame.link_type)]);
    out.extend([",\"length\":", digits.format(frame.len)]);
    out.extend([",\"captured\":", digits.format(frame.captured), ",\"protocols\":["]);
    for layer in &frame.layers {
        separate(out);
        out.extend(["\"", layer.protocol, "\""]);
    }
    out.push(']');
    for (index, first) in frame.layers.iter().enumerate() {
        let same = |layer: &&Layer| layer.protocol == first.protocol;
        if frame.layers[..index].iter().any(|layer| same(&layer)) {
            continue;
        }
        out.extend([",\"", first.protocol, "\":{"]);
        members(frame, first, out);
        let mut more = frame.layers[index + 1..].iter().filter(same).peekable();
        if more.peek().is_some() {
            separate(out);
            out.push_str("\"more\":[");
            for layer in more {
                separate(out);
                out.push('{');
                members(frame, layer, out);
                out.push('}');
            }
            out.push(']');
        }
        out.push('}');
    }
    if let Some(error) = &frame.error {
        out.push_str(",\"error\":");
        push_json(out, error);
    }
    out.push_str("}\n");
}

fn members(frame: &Frame, layer: &Layer, out: &mut String) {
    let mut digits = itoa::Buffer::new();
    let mut closers = Vec::new();
    for (key, value) in &frame.fields.values[layer.values.clone()] {
        let in_list = closers.last() == Some(&']');
        if !matches!(value, Value::End) {
            separate(out);
            if !in_list {
                out.extend(["\"", key, "\":"]);
            }
        }
        match value {
            Value::Unsigned(number) => out.push_str(digits.format(*number)),
            Value::Flag(flag) => out.push_str(if *flag { "true" } else { "false" }),
            Value::Text(at) => push_json(out, &frame.fields.strings[at.clone()]),
            Value::Named(number, name) => {
                out.push_str(digits.format(*number));
                if !in_list {
                    out.extend([",\"", key, "_name\":"]);
                    push_json(out, name);
                }
            }
            Value::Object => {
                out.push('{');
                closers.push('}');
            }
            Value::List => {
                out.push('[');
                closers.push(']');
            }
            Value::End => out.extend(closers.pop()),
        }
    }
}

fn separate(out: &mut String) {
    if !out.ends_with(['{', '[']) {
        out.push(',');
    }
}
