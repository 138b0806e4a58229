//! What a table's column names mean.

use crate::degrees::Axis;

#[derive(Clone, Copy)]
pub(super) struct Column {
    pub(super) index: usize,
    /// A column beside it that holds `N` or `S`, or `E` or `W`.
    pub(super) letter: Option<usize>,
    /// Whether the name says that values count south or west: `Longitude (°W)`.
    pub(super) is_reversed: bool,
}

impl Column {
    pub(super) fn plain(index: usize) -> Self {
        Self { index, letter: None, is_reversed: false }
    }
}

/// Words in a column's name that do not change what it holds.
const FILLER: [&str; 26] = [
    "columns",
    "fields",
    "format",
    "coord",
    "coordinate",
    "dd",
    "dec",
    "decimal",
    "deg",
    "degree",
    "degrees",
    "e",
    "geo",
    "gps",
    "in",
    "location",
    "n",
    "point",
    "pos",
    "position",
    "pt",
    "s",
    "shape",
    "w",
    "wgs",
    "84",
];

/// The plainer names come first and win, since `x` and `y` beside `lat` and `lon` are something
/// else.
fn names(axis: Axis) -> [&'static [&'static str]; 2] {
    match axis {
        Axis::Lat => [
            &["lat", "latitude", "latitud", "latitudine", "breite", "breitengrad"],
            &["y", "north", "northing"],
        ],
        Axis::Lon => [
            &["lon", "lng", "long", "longitude", "longitud", "longitudine", "länge", "längengrad"],
            &["x", "east", "easting"],
        ],
    }
}

/// The columns with the best name for `axis`. There should be one.
pub(super) fn columns(cells: &[String], axis: Axis) -> Vec<Column> {
    let named = |names: &[&str]| {
        let fits = |cell: &str| {
            let before_units = cell.split(['(', '[']).next().unwrap_or_default();
            let words = words(before_units).into_iter();
            let name = String::from_iter(words.filter(|word| !FILLER.contains(&word.as_str())));
            names.contains(&name.as_str())
        };
        Vec::from_iter((0..cells.len()).filter(|&index| fits(&cells[index])))
    };
    let best = names(axis).into_iter().map(named).find(|found| !found.is_empty());
    let mut best = best.unwrap_or_default();
    // `Lat N/S` after `Lat` holds its letter. Alone, it holds the value.
    best.dedup_by(|next, first| *next == *first + 1 && holds_letters(&cells[*next]));
    let column = |index: usize| Column {
        index,
        letter: Some(index + 1).filter(|&at| cells.get(at).is_some_and(|it| holds_letters(it))),
        is_reversed: is_reversed(&cells[index], axis),
    };
    best.into_iter().map(column).collect()
}

/// The first column whose name says that each cell is a whole position.
pub(super) fn place_column(cells: &[String]) -> Option<usize> {
    // `Location` comes last, because it is often a place's name.
    const NAMES: [&str; 11] = [
        "mgrs",
        "usng",
        "utm",
        "pluscode",
        "latlon",
        "latlng",
        "latlong",
        "coordinates",
        "coords",
        "position",
        "location",
    ];
    NAMES.iter().find_map(|name| cells.iter().position(|cell| words(cell).concat() == *name))
}

fn holds_letters(cell: &str) -> bool {
    let words = words(cell);
    let words = Vec::from_iter(words.iter().map(String::as_str));
    matches!(words[..], [.., "n", "s"] | [.., "e", "w"] | [_, .., "ref" | "dir"])
        || matches!(words[..], [.., "ns" | "ew" | "hem" | "hemisphere"])
}

fn is_reversed(cell: &str, axis: Axis) -> bool {
    let words = words(cell);
    let has = |names: [&str; 2]| words.iter().any(|word| names.contains(&word.as_str()));
    match axis {
        Axis::Lat => has(["s", "south"]) && !has(["n", "north"]),
        Axis::Lon => has(["w", "west"]) && !has(["e", "east"]),
    }
}

/// Whether a cell under the header gives units, as `°` or `degrees_north` do.
pub(super) fn is_units(cell: &str) -> bool {
    let is_unit =
        |word: &String| FILLER.contains(&word.as_str()) || word == "north" || word == "east";
    (cell.contains('°') || cell.to_lowercase().contains("deg")) && words(cell).iter().all(is_unit)
}

/// The words of `GPS_latDeg84`, in lower case.
fn words(cell: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut last = ' ';
    for c in cell.chars().take(100) {
        if (last.is_lowercase() && c.is_uppercase()) || last.is_numeric() != c.is_numeric() {
            spaced.push(' ');
        }
        spaced.extend(c.to_lowercase());
        last = c;
    }
    let words = spaced.split(|c: char| !c.is_alphanumeric() || c == 'º');
    words.filter(|word| !word.is_empty()).map(String::from).collect()
}
