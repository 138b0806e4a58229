//! CSV, as people and spreadsheets save it.

use crate::{ROAD, assert_refused, assert_road, positions, read, try_part};

const ROWS: &str = "44.76,-85.62\n44.77,-85.62\n44.77,-85.6\n";

#[test]
fn any_delimiter_and_decimal_mark_reads_alike() {
    let clean = format!("lat,lon\n{ROWS}");
    for delimiter in [";", "\t", "|", "   ", " ; "] {
        assert_road(&clean.replace(',', delimiter));
        assert_road(&clean.replace(',', delimiter).replace('.', ","));
    }
    assert_road(&format!("sep=:\n{}", clean.replace(',', ":")));
    assert_road("\"lat\",\"lon\"\n\"44,76\",\"-85,62\"\n\"44,77\",\"-85,62\"\n44.77,-85.6");
    assert_road(&format!("\u{feff}{}", clean.replace('\n', "\r\n")));
}

#[test]
fn columns_are_found_by_their_usual_names() {
    for header in [
        "LATITUDE,LONGITUDE",
        " Lat , Lng ",
        "Y,X",
        "Latitude (°),Long. [deg]",
        "gps_lat,gps_lon",
        "LatitudeDegrees,LongitudeDegrees",
        "shape_pt_lat,shape_pt_lon",
        "# lat,lon",
        "\"Latitude\n(WGS 84)\",\"Longitude\n(WGS 84)\"",
        "lat,lon\ndegrees_north,degrees_east",
    ] {
        assert_road(&format!("{header}\n{ROWS}"));
    }
    assert_road(
        "x,y,lon,note,lat\n1,1,-85.62,\"a,\nb\",44.76\n2,2,-85.62,,44.77\n3,3,-85.6,,44.77\n",
    );
}

#[test]
fn titles_comments_and_empty_rows_are_passed_over() {
    let rows = ROWS.replace('\n', "\n\n,,\n# a pause\n");
    for title in ["Lat lon export", "[Trip]", "Trip, \"day 1\nExported;2024-05-01\n,,"] {
        assert_road(&format!("{title}\n\nlat,lon\n{rows}"));
    }
}

#[test]
fn hemispheres_are_read_wherever_they_are_written() {
    assert_road("lat,lon\n44.76N,85.62W\nN 44.77,w85.62\n44.77° N,\u{2212}85.6°\n");
    assert_road("lat;lon\n44°45'36\"N;85°37'12\"W\n44°46.2'N;-85°37.2'\n44.77;-85.6\n");
    assert_road("Lat,N/S,Lon,E/W\n44.76,N,85.62,W\n44.77,N,85.62,W\n44.77,N,85.6,W\n");
    assert_road(&format!("Lat (°N),Lon (°W)\n{}", ROWS.replace('-', "")));
    assert_refused("lat,lon\n85.62W,44.76N\n", "swapped");
    assert_refused("lat,lon\n-44.76S,85.62W\n", "`-44.76S` is not a number");
}

#[test]
fn a_table_with_no_header_is_latitude_first_and_says_so() {
    let reading = read(format!("Friday\n{ROWS}"));
    assert_eq!(positions(&reading), ROAD);
    assert!(reading.notes[0].ends_with("read from line 2 as latitude, then longitude"));
    assert_road(&ROWS.replace(',', ";").replace('.', ","));
    assert_road(&ROWS.replace('\n', ",180\n"));
}

#[test]
fn columns_are_never_guessed() {
    assert_refused(format!("a,b\n{ROWS}"), "line 1: `a,b` is neither a position nor a header");
    assert_refused("1,44.76,-85.62\n2,44.77,-85.62\n", "no header in it names a latitude");
    assert_refused(ROWS.replace('.', ",").replace('-', ""), "no header in it names a latitude");
    assert_refused(format!("lat,lon,Latitude\n{ROWS}"), "`lat` and `Latitude` name the same");
    assert_refused(format!("lat,lon\n{}", ROWS.replace('.', ",")), "line 2: `44,76,-85,62` has 4");
}

#[test]
fn a_bad_row_is_never_skipped() {
    let with = |row: &str| format!("Trip\r\nlat,lon,note\r\n44.7,-85.6,\r\n\r\n{row}\r\n{ROWS}");
    assert_refused(with("44.7x,-85.6,"), "line 5, point 2: latitude `44.7x` is not a number");
    assert_refused(with("#N/A,-85.6,"), "line 5, point 2: latitude `#N/A`");
    assert_refused(with(",-85.6,lunch"), "line 5, point 2: the latitude is missing");
    assert_refused(with(",,\"lunch"), "line 5: a quote is not closed");
    assert_refused(with("44.7"), "line 5, point 2: the longitude is missing");
    assert_refused(with("44.7,-85.6,\"lunch"), "line 5: a quote is not closed");
    assert_refused(format!("44.7x,-85.6\n{ROWS}"), "line 1: `44.7x,-85.6` is neither");
    assert_refused("lat,lon,z\n44.76,-85.62,1\n44.77,-8", "line 3: the last row has fewer cells");
    assert_refused(format!(",-85.6\n{ROWS}"), "line 1: `,-85.6` is neither");
    assert_refused(format!("#N/A,#N/A\n{ROWS}"), "line 1: `#N/A,#N/A` is neither");
    assert_refused("lat,lon\n", "no rows under its header");
}

#[test]
fn a_row_with_no_fix_is_skipped_with_a_note() {
    let reading = read(format!("lat,lon,note\n,,start\nNaN,NaN,\n{ROWS}#N/A,#N/A,\n"));
    assert_eq!(positions(&reading), ROAD);
    assert_eq!(reading.notes, ["3 records have no fix, and were skipped"]);
}

#[test]
fn a_header_may_start_with_a_comment_mark_or_with_a_column_of_row_numbers() {
    let spaced = ROWS.replace(',', " ");
    assert_road(&format!("# lat lon\n{spaced}"));
    assert_road(&format!("#lat lon\n{spaced}"));
    assert_road(&format!("#\tlat\tlon\n{}", ROWS.replace(',', "\t")));
    assert_road("# time lon lat\n1 -85.62 44.76\n2 -85.62 44.77\n3 -85.6 44.77\n");
    assert_road("#,lat,lon\n1,44.76,-85.62\n2,44.77,-85.62\n3,44.77,-85.6\n");
}

#[test]
fn one_cell_may_hold_a_whole_position_in_any_notation() {
    let places = ["44° 45.6 N 85° 37.2 W", "geo:44.77,-85.62", "44,77 -85,6"];
    assert_road(&format!("Friday\n{}", places.join("\n")));
    assert_road(&format!("stop;Position\n{}", places.map(|it| format!("x;{it}\n")).concat()));
    let grid = read("name,MGRS\na,32T MS 1073 5672\nb,\nc,32T MS 1073 5772\n");
    assert!((grid.length.0 - 1000.0).abs() < 1.0 && grid.notes.len() == 1, "{grid:?}");
    assert_refused(
        "32T MS 1073 567\n32T MS 1073 5772\n",
        "line 1, point 1: `32T MS 1073 567` is not",
    );
}

#[test]
fn half_a_position_is_refused_and_a_coarse_one_gets_a_note() {
    assert_refused("N46 30.000\nN46 30.540\n", "not a route");
    assert!(read("32TMS1056\n32TMS1156\n").notes.concat().contains("area that is 1 km wide"));
}

#[test]
fn a_header_may_have_a_title_of_its_own_or_name_the_only_column() {
    assert_road("# Columns: lon, lat\n-85.62, 44.76\n-85.62, 44.77\n-85.6, 44.77\n");
    assert_eq!(read("MGRS\n32TMS1073456720\n32TMS1083456720\n").notes, [""; 0]);
}

#[test]
fn a_repeated_header_starts_a_part() {
    let file = format!("lat,lon\n{ROWS}\u{feff}lat,lon\n{ROWS}");
    assert_refused(&file, "2 parts that do not join");
    assert_eq!(positions(&try_part(&file, 2).unwrap()), ROAD);
}
