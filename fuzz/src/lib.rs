//! What each fuzz target does with its bytes. A panic is a finding. See `docs/faults.md`.

mod air;

pub use air::{ble, frames};
use mayday_daemon::control::{Request, Versioned};
use mayday_proto::hero::Route;
use mayday_report::{Log, Report};

pub fn socket(bytes: &[u8]) {
    if let Ok(request) = Request::parse(bytes) {
        assert!(
            Request::parse(&Versioned::line(request)).is_ok(),
            "a request cannot be sent again"
        );
    }
}

pub fn routes(bytes: &[u8]) {
    match mayday_route::read(bytes, None) {
        Ok(reading) => {
            assert!(reading.length.0.is_finite() && reading.points.len() >= 2);
            _ = Route::new(&reading.points);
        }
        Err(error) => assert!(!error.to_string().is_empty()),
    }
}

pub fn logs(bytes: &[u8]) {
    let mut log = Log::default();
    if log.read("log", bytes).is_ok() {
        let report = Report::new(log);
        report.write_csv(std::io::sink()).expect("nothing can refuse it");
        assert!(!report.html().contains("<script"));
    }
}

pub fn wav(bytes: &[u8]) {
    _ = mayday_audio::wav::read(bytes, None, mayday_audio::RATE);
}
