//! `geo:` URIs (RFC 5870) and links to maps. Nothing is fetched, so a shortened link is no place.

use mayday_proto::geo::Metres;
use percent_encoding::percent_decode_str;
use url::{Url, form_urlencoded};

use crate::{Doubt, Place, PlaceError, degrees, grid, spelling};

/// `None` if the text is not a link.
pub(crate) fn read(text: &str) -> Option<Result<Place, PlaceError>> {
    if let Some(uri) = text.strip_prefix("geo:") {
        return Some(geo(uri).ok_or(PlaceError::Link));
    }
    let has_scheme = text.starts_with("http://") || text.starts_with("https://");
    let host = text.split_once('/').map_or("", |(host, _)| host);
    let is_host = host.contains('.') && host.chars().all(|it| it == '.' || it.is_ascii_lowercase());
    if !has_scheme && !is_host {
        return None;
    }
    let url = Url::parse(&if has_scheme { text.into() } else { format!("https://{text}") });
    Some(url.ok().as_ref().and_then(map).ok_or(PlaceError::Link))
}

/// A place inside a link. It may have a label in brackets after it.
fn value(text: &str) -> Option<Place> {
    let text = spelling::plain(text);
    let text = text.strip_prefix("loc:").unwrap_or(&text);
    let text = spelling::unwrapped(text.split_once('(').map_or(text, |(place, _label)| place));
    grid::read(text).unwrap_or_else(|| degrees::read(text)).ok()
}

fn pair(lat: &str, lon: &str) -> Option<Place> {
    degrees::read(&format!("{lat}, {lon}")).ok()
}

fn geo(uri: &str) -> Option<Place> {
    let (path, query) = uri.split_once('?').unwrap_or((uri, ""));
    let (coordinates, options) = path.split_once(';').unwrap_or((path, ""));
    if options.split(';').any(|option| option.starts_with("crs=") && option != "crs=wgs84") {
        return None;
    }
    let search = form_urlencoded::parse(query.as_bytes()).find(|(key, _)| key == "q");
    // Android writes `geo:0,0?q=PLACE`, where the place may be an address.
    let given = value(coordinates).filter(|it| (it.point.lat(), it.point.lon()) != (0.0, 0.0));
    let mut place = search.and_then(|(_, text)| value(&text)).or(given)?;
    let error_m = options.split(';').find_map(|option| option.strip_prefix("u=")?.parse().ok());
    if let Some(width) = error_m.map(|radius: f64| Metres(2.0 * radius))
        && width >= grid::COARSE
    {
        place.doubt = Some(Doubt::Coarse(width));
    }
    Some(place)
}

/// The parts of a link in which maps keep a position.
struct Link<'a> {
    url: &'a Url,
    /// Of the path, decoded.
    segments: Vec<String>,
}

impl Link<'_> {
    /// The value of a key in the query or the fragment.
    fn get(&self, key: &str) -> Option<String> {
        let fragment = form_urlencoded::parse(self.url.fragment().unwrap_or("").as_bytes());
        let mut pairs = self.url.query_pairs().chain(fragment);
        pairs.find(|(name, _)| name == key).map(|(_, value)| value.into_owned())
    }

    fn first(&self, keys: &[&str]) -> Option<Place> {
        keys.iter().find_map(|key| value(&self.get(key)?))
    }

    fn named(&self, lat: &str, lon: &str) -> Option<Place> {
        pair(&self.get(lat)?, &self.get(lon)?)
    }

    /// Google keeps a named place's pin as `!3dLAT!4dLON`.
    fn google_pins(&self) -> Vec<Place> {
        let data = self.segments.iter().find_map(|it| it.strip_prefix("data=")).unwrap_or_default();
        let fields = Vec::from_iter(data.split('!'));
        let pin = |it: &[&str]| pair(it[0].strip_prefix("3d")?, it[1].strip_prefix("4d")?);
        let mut pins = Vec::from_iter(fields.windows(2).filter_map(pin));
        pins.dedup();
        pins
    }

    /// The place in `/place/PLACE` or `/search/PLACE`, where a plus sign stands for a space.
    fn google_search(&self) -> Option<Place> {
        let after = self.segments.windows(2).find(|it| it[0] == "place" || it[0] == "search")?;
        value(&after[1]).or_else(|| value(&after[1].replace('+', " ")))
    }

    /// `@LAT,LON,ZOOM`.
    fn google_view(&self) -> Option<Place> {
        let mut numbers = self.segments.iter().find_map(|it| it.strip_prefix('@'))?.split(',');
        pair(numbers.next()?, numbers.next()?)
    }

    /// `#map=ZOOM/LAT/LON`, which OpenStreetMap and many other maps use.
    fn fragment_view(&self) -> Option<Place> {
        let view = self.url.fragment()?.split('&').next()?;
        let [_zoom, lat, lon] = Vec::from_iter(view.split('/'))[..] else { return None };
        pair(lat, lon)
    }

    /// Yandex puts the longitude first.
    fn yandex(&self, key: &str) -> Option<Place> {
        let numbers = self.get(key).filter(|several| !several.contains('~'))?;
        let mut numbers = numbers.split(',');
        let lon = numbers.next()?;
        pair(numbers.next()?, lon)
    }

    /// `sp=point.LAT_LON_NAME`.
    fn bing_pin(&self) -> Option<Place> {
        let pin = self.get("sp").filter(|several| !several.contains('~'))?;
        let mut fields = pin.strip_prefix("point.")?.split('_');
        pair(fields.next()?, fields.next()?)
    }
}

fn map(url: &Url) -> Option<Place> {
    let decoded = |segment| percent_decode_str(segment).decode_utf8_lossy().into_owned();
    let link = Link { url, segments: url.path_segments()?.map(decoded).collect() };
    // Directions have two ends, and either may be the caller.
    let is_directions = link.segments.iter().any(|it| it == "dir" || it == "directions");
    if is_directions || link.get("saddr").is_some() {
        return None;
    }
    let host = url.host_str()?;
    let is = |name: &str| host.split('.').any(|label| label == name);
    let (pin, view) = if is("google") {
        let pin = link.first(&["q", "query", "daddr"]);
        let pin = match link.google_pins()[..] {
            [] => pin.or_else(|| link.google_search()),
            [only] => pin.or(Some(only)),
            _ => return None,
        };
        (pin, link.google_view().or_else(|| link.first(&["ll", "center"])))
    } else if is("apple") || is("waze") {
        (link.first(&["coordinate", "ll", "q", "daddr"]), link.first(&["center", "sll"]))
    } else if is("yandex") {
        let pin = link.yandex("pt").or_else(|| link.yandex("whatshere[point]"));
        (pin.or_else(|| link.first(&["text"])), link.yandex("ll"))
    } else if is("bing") {
        let view = link.get("cp").and_then(|it| value(&it.replace('~', ",")));
        (link.bing_pin().or_else(|| link.first(&["q", "where1"])), view)
    } else if is("openstreetmap") || is("osm") || is("osmand") {
        let pin = link.named("mlat", "mlon").or_else(|| link.named("lat", "lon"));
        (pin.or_else(|| link.first(&["pin", "query"])), link.fragment_view())
    } else if host == "plus.codes" {
        (value(link.segments.last()?), None)
    } else {
        // An unknown map may put either number first, so only those with names are taken.
        (link.named("mlat", "mlon"), link.named("lat", "lon").or_else(|| link.named("lat", "lng")))
    };
    pin.or(view.map(|view| Place { doubt: Some(Doubt::MapCentre), ..view }))
}
