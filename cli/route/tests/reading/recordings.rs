//! Recorded tracks, with their pauses and their moments without a fix, and packed files.

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::{ROAD, assert_refused, assert_road, gpx_points, positions, read, try_part};

#[test]
fn the_segments_of_one_track_are_joined_and_separate_tracks_are_not() {
    let [first, second] = [&ROAD[..1], &ROAD[1..]].map(|points| gpx_points("trkpt", points));
    let paused = format!("<gpx><trk><trkseg>{first}</trkseg><trkseg>{second}</trkseg></trk></gpx>");
    assert_road(&paused);
    assert!(read(&paused).notes[0].contains("pauses for 1111 m"));
    assert_eq!(positions(&try_part(&paused, 2).unwrap()), ROAD[1..]);
    assert_refused(paused.replace("</trkseg><trkseg>", "</trkseg></trk><trk><trkseg>"), "--part N");
    assert_road(
        "<kml><gx:MultiTrack><gx:Track><gx:coord>-85.62 44.76</gx:coord></gx:Track><gx:Track>\
         <gx:coord>-85.62 44.77</gx:coord><gx:coord>-85.6 44.77</gx:coord></gx:Track>\
         </gx:MultiTrack></kml>",
    );
}

#[test]
fn a_tcx_activity_is_its_track_points_across_its_laps() {
    let position = |(lat, lon)| {
        format!(
            "<LatitudeDegrees>{lat}</LatitudeDegrees><LongitudeDegrees>{lon}</LongitudeDegrees>"
        )
    };
    let laps = ROAD.map(|point| {
        format!(
            "<Lap><BeginPosition>{}</BeginPosition><Track><Trackpoint><Time/></Trackpoint>\
             <Trackpoint><Position>{}</Position></Trackpoint></Track></Lap>",
            position((1.0, 2.0)),
            position(point)
        )
    });
    let reading = read(format!(
        "<TrainingCenterDatabase><Activity>{}</Activity></TrainingCenterDatabase>",
        laps.concat()
    ));
    assert_eq!(positions(&reading), ROAD);
    assert!(reading.notes[0].starts_with("3 records") && reading.notes[1].contains("2 times"));
}

/// A FIT file of `record` messages that hold only a latitude and a longitude, in semicircles.
fn fit(records: &[[i32; 2]]) -> Vec<u8> {
    let mut data = vec![0x40, 0, 0, 20, 0, 2, 0, 4, 0x85, 1, 4, 0x85];
    for record in records {
        data.push(0);
        data.extend(record.iter().flat_map(|angle| angle.to_le_bytes()));
    }
    let size = (data.len() as u32).to_le_bytes();
    let file = [&[12, 0x10, 100, 0][..], &size, b".FIT", &data].concat();
    let add_bit = |crc: u16, _| if crc & 1 == 1 { crc >> 1 ^ 0xa001 } else { crc >> 1 };
    let crc = file.iter().fold(0, |crc, byte| (0..8).fold(crc ^ u16::from(*byte), add_bit));
    [file, crc.to_le_bytes().into()].concat()
}

#[test]
fn a_fit_recording_is_read_whole_or_not_at_all() {
    let semicircles = |degrees: f64| (degrees / 180.0 * 2f64.powi(31)).round() as i32;
    let mut records = vec![[i32::MAX; 2]];
    records.extend(ROAD.map(|(lat, lon)| [lat, lon].map(semicircles)));
    let mut file = fit(&records);
    let reading = read(&file);
    assert_eq!((positions(&reading), reading.format.to_string()), (ROAD.into(), "fit".into()));
    assert_eq!(reading.notes, ["1 record has no fix, and was skipped"]);
    for cut in 12..file.len() {
        assert_refused(&file[..cut], "the FIT file is damaged or cut short");
    }
    file[40] ^= 1;
    assert_refused(&file, "the FIT file is damaged");
    assert_refused(fit(&records[..1]), "the recording has no positions");
}

fn zipped(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_kmz_is_its_first_kml_file() {
    let kml = b"<kml><LineString><coordinates>-85.62,44.76 -85.62,44.77 -85.6,44.77\
                </coordinates></LineString></kml>";
    let file = zipped(&[("icon.png", b"x"), ("__MACOSX/._doc.kml", b"x"), ("Doc.KML", kml)]);
    assert_eq!(positions(&read(file)), ROAD);
    assert_refused(zipped(&[("xl/workbook.xml", b"<workbook/>")]), "save a workbook as CSV");
    let swelling = zipped(&[("doc.kml", &vec![b' '; mayday_route::MAX_BYTES + 1])]);
    assert_refused(swelling, "larger than the limit of 64 MiB");
}
