//! Position, motion and time from gpsd. The last good fix stays, and ages, while there is no new
//! one.

use std::convert::Infallible;
use std::io;
use std::time::{Duration, Instant, UNIX_EPOCH};

use gpsd_proto::{ENABLE_WATCH_CMD, Mode, Tpv};
use mayday_proto::geo::{Fix, Metres, Point};
use mayday_proto::readings::Motion;
use mayday_proto::time::WallTime;
use serde::Deserialize;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use super::Publisher;
use crate::clock::Clock;

/// A report that seems later than this corrects the time.
const MAX_LATENESS: Duration = Duration::from_secs(2);
const RECONNECT: Duration = Duration::from_secs(1);
/// After this many failures in a row, there is probably no gpsd, and the node should sleep.
const QUICK_TRIES: u32 = 30;
const RECONNECT_SLOWLY: Duration = Duration::from_secs(10);
const CONNECT_LIMIT: Duration = Duration::from_secs(5);
/// A connection that is silent for this long may be dead, and is made again.
const SILENCE_LIMIT: Duration = Duration::from_secs(30);
/// gpsd's longest report is under 16 KiB. A longer line is read in pieces, which do not parse.
const MAX_LINE: u64 = 64 * 1024;
/// The `status` of a receiver in demonstration mode, which also claims a 3D fix.
const SIMULATED: i32 = 8;

#[derive(Debug, Deserialize)]
#[serde(tag = "class")]
enum Report {
    #[serde(rename = "TPV")]
    Tpv(Tpv),
}

fn position(tpv: &Tpv) -> Result<(Point, Option<Metres>), &'static str> {
    if tpv.status == Some(SIMULATED) {
        return Err("the receiver is simulating its position");
    }
    let point = match (&tpv.mode, tpv.lat.zip(tpv.lon)) {
        (Mode::Fix2d | Mode::Fix3d, Some((lat, lon))) => Point::from_degrees(lat, lon).ok(),
        _ => None,
    };
    // Many receivers, and gpsd before 3.19, give no `eph`.
    let error = tpv.eph.or_else(|| Some(tpv.epx?.hypot(tpv.epy?)));
    let error = error.map(f64::from).filter(|metres| metres.is_finite() && *metres > 0.0);
    let point = point.ok_or("the receiver has no fix")?;
    Ok((point, error.map(|metres| Metres((metres * 1e3).round() / 1e3))))
}

fn motion(tpv: &Tpv) -> Motion {
    let within =
        |value: Option<f32>, most| value.map(f64::from).filter(|it| (0.0..=most).contains(it));
    Motion { speed_m_s: within(tpv.speed, 300.0), heading_deg: within(tpv.track, 360.0) }
}

fn time(tpv: &Tpv) -> Option<Duration> {
    humantime::parse_rfc3339(tpv.time.as_ref()?).ok()?.duration_since(UNIX_EPOCH).ok()
}

pub(super) async fn follow(address: &str, clock: &Clock, publisher: &Publisher) {
    let mut failures = 0u32;
    loop {
        let began = Instant::now();
        let Err(error) = listen(address, clock, publisher).await;
        failures = if began.elapsed() > RECONNECT_SLOWLY { 0 } else { failures.saturating_add(1) };
        let problem = format!("no reports from gpsd at {address}: {error}");
        publisher.update(|sensed| sensed.position_problem = Some(problem));
        sleep(if failures < QUICK_TRIES { RECONNECT } else { RECONNECT_SLOWLY }).await;
    }
}

async fn listen(address: &str, clock: &Clock, publisher: &Publisher) -> io::Result<Infallible> {
    let mut stream = timeout(CONNECT_LIMIT, TcpStream::connect(address)).await??;
    stream.write_all(ENABLE_WATCH_CMD.as_bytes()).await?;
    publisher.update(|sensed| sensed.position_problem = Some("gpsd has reported no fix".into()));
    let (mut stream, mut line) = (BufReader::new(stream), Vec::new());
    loop {
        line.clear();
        let mut limited = (&mut stream).take(MAX_LINE);
        if timeout(SILENCE_LIMIT, limited.read_until(b'\n', &mut line)).await?? == 0 {
            return Err(io::Error::other("it closed the connection"));
        }
        let Ok(Report::Tpv(tpv)) = serde_json::from_slice(&line) else { continue };
        let position = position(&tpv);
        publisher.update(|sensed| {
            sensed.position_problem = position.err().map(str::to_owned);
            let Ok((point, accuracy)) = position else { return };
            // Several partial reports can describe one fix, not all with its error.
            let same = sensed.readings.fix.filter(|last| last.point == point);
            let accuracy = accuracy.or(same.and_then(|last| last.accuracy));
            let (readings, at) = (&mut sensed.readings, clock.now());
            readings.fix = Some(Fix { point, accuracy, taken: Some(at) });
            let (new, old) = (motion(&tpv), same.map(|_| readings.motion).unwrap_or_default());
            readings.motion = Motion {
                speed_m_s: new.speed_m_s.or(old.speed_m_s),
                heading_deg: new.heading_deg.or(old.heading_deg),
            };
            // The first report of a second is the nearest to it.
            let last = readings.gps_time;
            let unix = time(&tpv).filter(|unix| last.is_none_or(|last| last.unix != *unix));
            readings.gps_time = unix.map(|unix| steadied(WallTime { at, unix }, last)).or(last);
        });
    }
}

/// A report can come late, but never early. One that is a little late must not turn the node's time
/// of day back, because the log is in the order of that time.
fn steadied(report: WallTime, last: Option<WallTime>) -> WallTime {
    let due = last.and_then(|last| {
        let span = report.unix.checked_sub(last.unix)?;
        // The node's own clock may run fast, though by less than a thousandth.
        Some(last.at + span + span / 1000)
    });
    match due {
        Some(due) if report.at.since(due) < MAX_LATENESS => {
            WallTime { at: report.at.min(due), ..report }
        }
        _ => report,
    }
}

#[cfg(test)]
mod tests {
    use mayday_proto::time::Moment;

    use super::*;

    #[test]
    fn a_late_report_does_not_turn_the_time_back_but_a_corrected_one_does() {
        let report = |at_ms: u64, unix| WallTime {
            at: Moment::from_micros(at_ms * 1000),
            unix: Duration::from_secs(unix),
        };
        let last = Some(report(10_000, 100));
        assert_eq!(steadied(report(11_400, 101), last), report(11_001, 101));
        for taken in [report(10_900, 101), report(14_000, 101), report(11_000, 50)] {
            assert_eq!(steadied(taken, last), taken);
        }
    }

    fn read(fields: &str) -> Result<(Point, Option<Metres>), &'static str> {
        let Report::Tpv(tpv) =
            serde_json::from_str(&format!(r#"{{"class":"TPV",{fields}}}"#)).unwrap();
        position(&tpv)
    }

    #[test]
    fn the_error_is_eph_or_else_made_from_its_two_parts() {
        let error = |more| read(&format!(r#""mode":3,"lat":1,"lon":2{more}"#)).unwrap().1;
        assert_eq!(error(r#","eph":26.6,"epx":3,"epy":4"#), Some(Metres(26.6)));
        assert_eq!(error(r#","epx":3,"epy":4"#), Some(Metres(5.0)));
        assert_eq!(error(r#","eph":0"#), None);
        assert_eq!(error(""), None);
    }

    #[test]
    fn only_a_real_fix_is_a_position() {
        for fields in [
            r#""mode":0"#,
            r#""mode":3"#,
            r#""mode":1,"lat":1,"lon":2"#,
            r#""mode":3,"lat":91,"lon":2"#,
            r#""mode":3,"status":8,"lat":1,"lon":2"#,
        ] {
            assert!(read(fields).is_err(), "{fields}");
        }
    }
}
