//! GPX and KML.

use crate::{ROAD, assert_refused, assert_road, gpx_points, positions, read};

fn track() -> String {
    format!("<gpx><trk><trkseg>\n{}</trkseg></trk></gpx>", gpx_points("trkpt", &ROAD))
}

fn placemark(geometry: &str) -> String {
    format!("<kml><Document><Placemark>{geometry}</Placemark></Document></kml>")
}

fn line(tuples: &str) -> String {
    format!("<LineString><coordinates>{tuples}</coordinates></LineString>")
}

#[test]
fn gpx_reads_however_it_is_spelt() {
    assert_road(&track().to_uppercase());
    assert_road(&track().replace('.', ","));
    assert_road(&track().replace('<', "<g:").replace("<g:/", "</g:"));
    assert_road(&format!("\u{feff}\r\n<?xml version='1.0'?><!-- x -->{}", track()));
    assert_road(&track().replace("<trk>", "<wpt lat='1' lon='2'/><trk><name>B & B</name>"));
    let marked = format!("\u{feff}{}", track());
    let wide = Vec::from_iter(marked.encode_utf16().flat_map(u16::to_le_bytes));
    assert_eq!(positions(&read(wide)), ROAD);
    let latin = b"<?xml version='1.0' encoding='ISO-8859-1'?><!-- caf\xe9 -->";
    assert_eq!(positions(&read([latin, track().as_bytes()].concat())), ROAD);
}

#[test]
fn garmins_shaping_points_are_the_road_between_route_points() {
    assert_road(
        "<gpx><rte><rtept lat='44.76' lon='-85.62'><extensions><gpxx:RoutePointExtension>\
         <gpxx:rpt lat='44.77' lon='-85.62'/></gpxx:RoutePointExtension></extensions></rtept>\
         <rtept lon='-85.6' lat='44.77'/></rte></gpx>",
    );
}

#[test]
fn places_and_areas_are_not_a_route() {
    assert_refused(format!("<gpx>{}</gpx>", gpx_points("wpt", &ROAD)), "waypoints are not a route");
    let ring =
        "<Polygon><LinearRing><coordinates>1,1 1,2 2,2 1,1</coordinates></LinearRing></Polygon>";
    assert_refused(placemark(ring), "no LineString or gx:Track");
}

#[test]
fn kml_lines_read_however_they_are_spaced() {
    for tuples in [
        "-85.62,44.76 -85.62,44.77 -85.6,44.77",
        "\n\t-85.62, 44.76, 180\n\t-85.62 , 44.77 , 181\n\t-85.6,44.77,\n",
        "<![CDATA[-85.62,44.76,0]]> <!-- 1,1 --> -85.62,44.77,0&#10;-85.6,44.77,0",
    ] {
        assert_road(&placemark(&line(tuples)));
    }
    let (first, second) = (line("-85.62,44.76 -85.62,44.77"), line("-85.62,44.77 -85.6,44.77"));
    let pin = "<Point><coordinates>1,1</coordinates></Point>";
    assert_road(&placemark(&format!("<MultiGeometry>{first}{pin}{second}</MultiGeometry>")));
}

#[test]
fn kml_tracks_are_read_and_joined() {
    assert_road(&placemark(
        "<gx:MultiTrack><gx:Track><when>2024-05-01</when><gx:coord>-85.62 44.76 180</gx:coord>\
         <gx:coord/><gx:coord>-85.62 44.77</gx:coord></gx:Track><gx:Track>\
         <gx:coord>-85,62 44,77 0</gx:coord><gx:coord>-85.6,44.77,0</gx:coord></gx:Track>\
         </gx:MultiTrack>",
    ));
}

#[test]
fn a_bad_position_is_named_with_its_line() {
    assert_refused(
        track().replace(" lon='-85.6'", ""),
        "line 4, point 3: the longitude is missing",
    );
    let commas = placemark(&line("<!--\n-->\n<![CDATA[1,2\n-85,62,44,76]]>"));
    assert_refused(commas, "line 4: `-85,62,44,76` is not one position");
}

#[test]
fn a_cut_or_broken_file_is_never_a_shorter_route() {
    let whole = track();
    for cut in 2..whole.len() {
        assert_refused(&whole[..cut], "cut short");
    }
    assert_refused(whole.replace("</trkseg>", ""), "line 5: the XML is broken (</trk> does not");
}

#[test]
fn entities_are_not_expanded() {
    let file = format!("<!DOCTYPE kml [<!ENTITY e '44.77'>]>{}", placemark(&line("1,2 3,&e;")));
    assert_refused(file, "latitude `&e;` is not a number");
}
