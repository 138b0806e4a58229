//! SUMO's floating-car data, as `sumo --fcd-output` writes it: plain or gzipped, in metres or, with
//! `--fcd-output.geo`, in degrees.

use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use mayday_proto::geo::Point;
use mayday_text::printable;
use quick_xml::events::{BytesStart, Event};

use crate::Map;
use crate::map::{Xy, distance};

const MAX_VEHICLES: usize = 100_000;
/// These take about 500 MB.
const MAX_POSITIONS: usize = 20_000_000;
/// Unpacked.
const MAX_BYTES: u64 = 4 << 30;
/// Of one tag, or one comment.
const MAX_PIECE: u64 = 1 << 20;
const MAX_DEPTH: usize = 16;
const MAX_SPAN_M: f64 = 1e6;
const MAX_SPAN_S: f64 = 86_400.0;
/// A vehicle that drives less cannot play the emergency vehicle.
const SHORTEST_DRIVE_M: f64 = 100.0;

#[derive(Debug)]
pub(crate) struct Vehicle {
    pub id: String,
    /// At least one, in order of time.
    pub points: Vec<(f64, Xy)>,
}

impl Vehicle {
    pub fn times(&self) -> [f64; 2] {
        [self.points[0].0, self.points[self.points.len() - 1].0]
    }

    fn driven_m(&self) -> f64 {
        self.points.windows(2).map(|leg| distance(leg[0].1, leg[1].1)).sum()
    }
}

/// Places are in metres from the trace's south-west corner.
pub(crate) struct Fcd {
    pub vehicles: Vec<Vehicle>,
}

impl fmt::Debug for Fcd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Fcd({} vehicles)", self.vehicles.len())
    }
}

#[derive(Debug, Default)]
struct Draft {
    vehicles: Vec<Vehicle>,
    numbers: Map<String, usize>,
    time: Option<f64>,
    positions: usize,
    /// The sum of the speeds that the file states, each times its time step.
    stated_m: f64,
}

fn text(tag: &BytesStart<'_>, name: &str) -> Result<Option<String>, String> {
    let found = tag.try_get_attribute(name).map_err(|error| error.to_string())?;
    Ok(found.map(|it| it.value.into_owned()))
}

/// Takes `--human-readable-time` too, which writes `[days:]hours:minutes:seconds`.
fn number(tag: &BytesStart<'_>, name: &str) -> Result<f64, String> {
    let text = text(tag, name)?.ok_or(format!("`{name}` is missing; have SUMO write it"))?;
    let parts = text.rsplit(':').zip([1.0, 60.0, 3600.0, 86_400.0]);
    let sum: Result<f64, _> =
        parts.map(|(it, unit)| it.trim().parse().map(|n: f64| n * unit)).sum();
    let shown = || printable(&text.chars().take(40).collect::<String>());
    sum.ok()
        .filter(|it| it.is_finite())
        .ok_or_else(|| format!("`{name}` is \"{}\", not a number", shown()))
}

impl Draft {
    fn take(&mut self, tag: &BytesStart<'_>) -> Result<(), String> {
        match tag.name().as_ref() {
            "timestep" => match (self.time, number(tag, "time")?) {
                (Some(last), time) if time <= last => Err(format!("time goes back to {time}")),
                (_, time) => {
                    self.time = Some(time);
                    Ok(())
                }
            },
            "vehicle" => self.vehicle(tag),
            _ => Ok(()),
        }
    }

    fn vehicle(&mut self, tag: &BytesStart<'_>) -> Result<(), String> {
        let time = self.time.ok_or("a vehicle stands outside any timestep")?;
        let id = text(tag, "id")?.ok_or("a vehicle has no `id`")?;
        let at = [number(tag, "x")?, number(tag, "y")?];
        let known = *self.numbers.entry(id).or_insert_with_key(|id| {
            self.vehicles.push(Vehicle { id: id.clone(), points: Vec::new() });
            self.vehicles.len() - 1
        });
        let points = &mut self.vehicles[known].points;
        let step_s = points.last().map_or(0.0, |(last, _)| time - last);
        self.stated_m += step_s * number(tag, "speed").unwrap_or(0.0);
        points.push((time, at));
        self.positions += 1;
        if self.vehicles.len() > MAX_VEHICLES || self.positions > MAX_POSITIONS {
            return Err(format!(
                "the limits are {MAX_VEHICLES} vehicles and {MAX_POSITIONS} positions; have SUMO \
                 write less with --end or --device.fcd.period"
            ));
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Fcd, String> {
        let first = self.vehicles.first().ok_or("it has no vehicles")?.points[0].1;
        // Cars that seem to cover under a hundredth of what their speeds say move in degrees.
        if self.vehicles.iter().map(Vehicle::driven_m).sum::<f64>() < self.stated_m / 100.0 {
            let point = |[lon, lat]: Xy| Point::from_degrees(lat, lon).map_err(|it| it.to_string());
            let origin = point(first)?;
            for (_, at) in self.vehicles.iter_mut().flat_map(|it| &mut it.points) {
                let to = point(*at)?;
                let (east, north) = origin.bearing(to).unwrap_or(0.0).to_radians().sin_cos();
                *at = [east, north].map(|share| share * origin.distance(to).0);
            }
        }
        for axis in [0, 1] {
            let all = self.vehicles.iter().flat_map(|it| &it.points).map(|(_, at)| at[axis]);
            let least = all.clone().fold(f64::MAX, f64::min);
            if all.fold(f64::MIN, f64::max) - least > MAX_SPAN_M {
                return Err(format!("it spans more than the limit of {} km", MAX_SPAN_M / 1e3));
            }
            let points = self.vehicles.iter_mut().flat_map(|it| &mut it.points);
            for (_, at) in points {
                at[axis] -= least;
            }
        }
        if self.time.unwrap_or_default() - self.vehicles[0].times()[0] > MAX_SPAN_S {
            return Err("it lasts longer than the limit of a day".into());
        }
        Ok(Fcd { vehicles: self.vehicles })
    }
}

fn open(path: &Path) -> io::Result<impl BufRead> {
    let mut file = BufReader::new(File::open(path)?);
    let plain: Box<dyn Read> = match file.fill_buf()?.starts_with(b"\x1f\x8b") {
        true => Box::new(flate2::bufread::MultiGzDecoder::new(file)),
        false => Box::new(file),
    };
    Ok(BufReader::new(mayday_text::stream(plain)))
}

impl Fcd {
    pub fn read(path: &Path) -> Result<Self, String> {
        let from = open(path).map_err(|error| error.to_string())?;
        let mut reader = quick_xml::Reader::from_reader(from.take(MAX_PIECE));
        let (mut draft, mut buffer, mut depth) = (Draft::default(), Vec::new(), 0);
        let foreign = "it is not floating-car data; `sumo --fcd-output FILE` writes that";
        while reader.buffer_position() < MAX_BYTES {
            buffer.clear();
            reader.get_mut().set_limit(MAX_PIECE);
            let event = reader.read_event_into(&mut buffer).map_err(|error| error.to_string());
            let taken = event.and_then(|event| match event {
                Event::Start(tag) | Event::Empty(tag) if depth == 0 => {
                    depth = 1;
                    (tag.name().as_ref() == "fcd-export").then_some(false).ok_or(foreign.into())
                }
                Event::Start(_) if depth == MAX_DEPTH => Err("it is nested too deeply".into()),
                Event::Start(tag) => {
                    depth += 1;
                    draft.take(&tag).map(|()| false)
                }
                Event::Empty(tag) => draft.take(&tag).map(|()| false),
                Event::End(_) => {
                    depth -= 1;
                    Ok(depth == 0)
                }
                Event::Eof if depth > 0 => Err("it is cut short; did SUMO finish?".into()),
                Event::Eof => Err(foreign.into()),
                _ => Ok(false),
            });
            let whole = reader.get_ref().limit() > 0;
            let taken = if whole { taken } else { Err(foreign.into()) };
            let place = draft.time.map(|time| format!("at time {time}: ")).unwrap_or_default();
            if taken.map_err(|problem| place + &printable(&problem))? {
                return draft.finish();
            }
        }
        Err(format!("it is larger than the limit of {} GiB", MAX_BYTES >> 30))
    }

    pub fn find(&self, id: &str) -> Option<usize> {
        let found = self.vehicles.iter().position(|it| it.id == id)?;
        (self.vehicles[found].driven_m() >= SHORTEST_DRIVE_M).then_some(found)
    }

    /// The tenth of the vehicles that drive furthest.
    pub fn longest(&self) -> Vec<usize> {
        let mut all = Vec::from_iter(self.vehicles.iter().map(Vehicle::driven_m).enumerate());
        all.sort_by(|a, b| b.1.total_cmp(&a.1));
        all.truncate(all.len().div_ceil(10));
        all.into_iter().filter(|it| it.1 >= SHORTEST_DRIVE_M).map(|(at, _)| at).collect()
    }
}
