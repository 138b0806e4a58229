//! An IIO accelerometer, read through sysfs.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use mayday_proto::incident::CrashDetector;

use crate::clock::Clock;
use crate::input::Level;

const SAMPLE: Duration = Duration::from_millis(10);
const RETRY: Duration = Duration::from_secs(1);
/// A driver on I²C fails a read now and then, most of all in a crash.
const MAX_FAILURES: u32 = 50;

fn number(file: &File) -> io::Result<f64> {
    let mut text = [0; 32];
    let len = file.read_at(&mut text, 0)?;
    let number = String::from_utf8_lossy(&text[..len]).trim().parse().ok();
    number.filter(|it: &f64| it.is_finite()).ok_or_else(|| io::Error::other("not a number"))
}

/// The kernel's ABI: (raw + offset) × scale is in m/s², and the axes may share the last two.
#[derive(Debug)]
struct Axis {
    raw: File,
    offset: f64,
    scale: f64,
}

impl Axis {
    fn open(dir: &Path, axis: char) -> io::Result<Self> {
        let own = |name: &str| File::open(dir.join(format!("in_accel_{axis}_{name}")));
        let either = |name| {
            number(&own(name).or_else(|_| File::open(dir.join(format!("in_accel_{name}"))))?)
        };
        Ok(Self {
            raw: own("raw")?,
            offset: either("offset").unwrap_or(0.0),
            scale: either("scale")?,
        })
    }

    fn read(&self) -> io::Result<f64> {
        Ok((number(&self.raw)? + self.offset) * self.scale)
    }
}

/// Reports whether there is a crash now, at each change.
pub fn spawn(dir: PathBuf, crash_g: f64, clock: Clock, report: impl Fn(Level) + Send + 'static) {
    std::thread::spawn(move || {
        let mut last = Ok(false);
        let mut set = |new: Level| {
            if std::mem::replace(&mut last, new.clone()) != new {
                report(new);
            }
        };
        loop {
            let Err(error) = follow(&dir, CrashDetector::new(crash_g), &clock, &mut set);
            set(Err(format!("cannot read in_accel_* in {}: {error}", dir.display())));
            std::thread::sleep(RETRY);
        }
    });
}

fn follow(
    dir: &Path,
    mut detector: CrashDetector,
    clock: &Clock,
    set: &mut impl FnMut(Level),
) -> io::Result<std::convert::Infallible> {
    let (x, y, z) = (Axis::open(dir, 'x')?, Axis::open(dir, 'y')?, Axis::open(dir, 'z')?);
    let mut failures = 0;
    loop {
        match x.read().and_then(|x| Ok([x, y.read()?, z.read()?])) {
            Ok(sample) => {
                failures = 0;
                set(Ok(detector.sample(clock.now(), sample)));
            }
            Err(error) if failures == MAX_FAILURES => return Err(error),
            Err(_) => failures += 1,
        }
        std::thread::sleep(SAMPLE);
    }
}
