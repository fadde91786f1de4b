//! `schedule`: the parameters and the schedule of a ControlNet link, from a TOML plan.

use crate::failure::Failure;
use crate::link_params::wire_values;
use iec61158::hal::Duration;
use iec61158::sim::keeper::{Demand, Plan, Timetable};
use iec61158::sim::parse_duration;
use iec61158::type2::MacId;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use toml::{Table, Value};

/// Twice what the most connections of the most nodes take.
const MAX_FILE_LEN: u64 = 4 << 20;

#[derive(Debug, clap::Args)]
pub(crate) struct Options {
    /// The nodes, the cable and the connections, in TOML
    file: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(options: &Options, out: &mut dyn Write) -> Result<(), Failure> {
    let timetable = load(&options.file)?;
    Ok(if options.json { print_json(&timetable, out) } else { print(&timetable, out) }?)
}

/// Reads a plan and schedules it.
pub(crate) fn load(path: &Path) -> Result<Timetable, Failure> {
    let failure = |cause: String| Failure::work(format_args!("{}: {cause}", path.display()));
    let mut text = String::new();
    let read =
        File::open(path).and_then(|file| file.take(MAX_FILE_LEN + 1).read_to_string(&mut text));
    if read.map_err(|error| failure(error.to_string()))? as u64 > MAX_FILE_LEN {
        return Err(failure("a plan must have at most 4 MiB".into()));
    }
    parse(&text).map_err(failure)?.schedule().map_err(|error| failure(error.to_string()))
}

fn parse(text: &str) -> Result<Plan, String> {
    let table: Table = text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        format!("line {}: {}", before.matches('\n').count() + 1, error.message())
    })?;
    table.iter().try_fold(Plan::new(), |plan, (key, value)| {
        apply(plan, key, value).map_err(|cause| format!("{key}: {cause}"))
    })
}

fn apply(plan: Plan, key: &str, value: &Value) -> Result<Plan, String> {
    let list = || value.as_array().ok_or("expected a list");
    Ok(match key {
        "name" => plan.with_name(value.as_str().ok_or("expected a string")?),
        "length" => plan.with_cable(number(value)?),
        "repeaters" => plan.with_repeaters(number(value)?),
        "redundant" => plan.with_redundancy(value.as_bool().ok_or("expected true or false")?),
        "nut" => plan.with_nut(time(value)?),
        "umax" => plan.with_umax(mac_id(value)?),
        "nodes" => {
            list()?.iter().try_fold(plan, |plan, it| mac_id(it).map(|it| plan.with_node(it)))?
        }
        "keepers" => {
            list()?.iter().try_fold(plan, |plan, it| mac_id(it).map(|it| plan.with_keeper(it)))?
        }
        "connection" => (1..).zip(list()?).try_fold(plan, |plan, (place, it)| {
            demand(it)
                .map(|it| plan.with_connection(it))
                .map_err(|cause| format!("number {place}: {cause}"))
        })?,
        _ => return Err("there is no such setting".into()),
    })
}

fn demand(value: &Value) -> Result<Demand, String> {
    fn field<T>(
        table: &Table,
        key: &str,
        read: fn(&Value) -> Result<T, String>,
    ) -> Result<T, String> {
        let value = table.get(key).ok_or_else(|| format!("{key} is missing"))?;
        read(value).map_err(|cause| format!("{key}: {cause}"))
    }
    let table = value.as_table().ok_or("expected a table")?;
    if let Some(key) =
        table.keys().find(|key| !["from", "to", "octets", "interval"].contains(&key.as_str()))
    {
        return Err(format!("{key}: there is no such setting"));
    }
    let (from, to) = (field(table, "from", mac_id)?, field(table, "to", mac_id)?);
    Ok(Demand::new(from, to, field(table, "octets", number)?, field(table, "interval", time)?))
}

fn number<T: TryFrom<i64>>(value: &Value) -> Result<T, String> {
    let number = value.as_integer().ok_or("expected a whole number")?;
    T::try_from(number).map_err(|_| format!("{number} is out of range"))
}

fn mac_id(value: &Value) -> Result<MacId, String> {
    let mac_id = number(value).ok().filter(|&number| number > 0).and_then(MacId::new);
    mac_id.ok_or_else(|| "expected a MAC ID from 1 to 99".into())
}

fn time(value: &Value) -> Result<Duration, String> {
    let text = value.as_str().ok_or("expected a time in quotes, such as \"10ms\"")?;
    parse_duration(text).map_err(|error| error.to_string())
}

fn figures(timetable: &Timetable) -> impl Iterator<Item = (&'static str, u64)> {
    let budget = timetable.budget();
    let values = wire_values(budget.parameters).map(|(name, value)| (name, value.into()));
    values.into_iter().chain([
        ("nut_us", budget.parameters.nut().as_micros()),
        ("scheduled_us", budget.scheduled.as_nanos().div_ceil(1_000)),
        ("unscheduled_us", budget.unscheduled.as_micros()),
        ("unique_id", timetable.table().config().unique_id.into()),
    ])
}

const COLUMNS: [&str; 7] =
    ["from", "to", "octets", "requested_us", "actual_us", "every_nuts", "first_nut"];

fn connections(timetable: &Timetable) -> impl Iterator<Item = [u64; 7]> {
    let nut = timetable.budget().parameters.nut().as_micros();
    timetable.plan().connections().iter().zip(timetable.schedules()).map(move |(it, schedule)| {
        let (from, to, every) =
            (it.from.get().into(), it.to.get().into(), schedule.interval().into());
        [
            from,
            to,
            it.octets.into(),
            it.interval.as_micros(),
            nut * every,
            every,
            schedule.first().into(),
        ]
    })
}

fn print(timetable: &Timetable, out: &mut dyn Write) -> io::Result<()> {
    figures(timetable).try_for_each(|(name, value)| writeln!(out, "{name:<16}{value:>10}"))?;
    writeln!(out, "\nconnection  {}", COLUMNS.join("  "))?;
    for (place, values) in (1..).zip(connections(timetable)) {
        write!(out, "{place:>10}")?;
        for (value, column) in values.iter().zip(COLUMNS) {
            write!(out, "  {value:>0$}", column.len())?;
        }
        writeln!(out)?;
    }
    writeln!(out, "\nNUTs        scheduled octets")?;
    for (first, row) in (0..).step_by(8).zip(timetable.load().chunks(8)) {
        write!(out, "{first:>3} to {:>3}", first + 7)?;
        row.iter().try_for_each(|octets| write!(out, "{octets:>7}"))?;
        writeln!(out)?;
    }
    Ok(())
}

fn print_json(timetable: &Timetable, out: &mut dyn Write) -> io::Result<()> {
    let member = |(name, value)| format!("\"{name}\":{value}");
    let object = |values| {
        let members: Vec<_> = COLUMNS.into_iter().zip(values).map(member).collect();
        format!("{{{}}}", members.join(","))
    };
    let figures = figures(timetable).map(member).collect::<Vec<_>>().join(",");
    let connections = connections(timetable).map(object).collect::<Vec<_>>().join(",");
    writeln!(out, "{{{figures},\"connections\":[{connections}],\"load\":{:?}}}", timetable.load())
}
