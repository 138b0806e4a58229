//! Who is near whom.

use std::rc::Rc;

use mayday_proto::geo::Point;

use crate::Map;

/// Metres east and north of the area's south-west corner.
pub(crate) type Xy = [f64; 2];

/// Neighbour lists for this many pairs take 1.6 GB.
pub(crate) const MAX_PAIRS: usize = 200_000_000;

/// The area's corner is put south-west of Traverse City, the scene of 5G-SOS.
const CORNER: [f64; 2] = [-85.72, 44.67];
const METRES_A_DEGREE: [f64; 2] = [79_200.0, 111_130.0];

pub(crate) fn distance(a: Xy, b: Xy) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

pub(crate) fn point(at: Xy) -> Point {
    let [lon, lat] = [0, 1].map(|axis| CORNER[axis] + at[axis] / METRES_A_DEGREE[axis]);
    Point::from_degrees(lat, lon).expect("an area is at most 1,000 km across")
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Near {
    pub node: u32,
    pub distance_m: f32,
}

#[derive(Debug)]
pub(crate) struct Layout {
    places: Vec<Xy>,
    earshot_m: f64,
    /// The nodes in each square whose side is `earshot_m`.
    squares: Map<[i64; 2], Vec<u32>>,
    near: Vec<Option<Rc<[Near]>>>,
    listed: bool,
}

impl Layout {
    pub fn new(places: Vec<Xy>, earshot_m: f64) -> Self {
        let (squares, near) = (Map::default(), Vec::new());
        let mut layout = Self { places: Vec::new(), earshot_m, squares, near, listed: false };
        layout.move_to(places);
        layout
    }

    /// From now on just these pairs hear each other, as if they stood `distance_m` apart.
    pub fn list(&mut self, pairs: &[[u32; 2]], distance_m: f32) {
        let mut lists = vec![std::collections::BTreeSet::new(); self.places.len()];
        for &[a, b] in pairs {
            lists[a as usize].insert(b);
            lists[b as usize].insert(a);
        }
        let near = |node| Near { node, distance_m };
        self.near = lists.into_iter().map(|it| Some(it.into_iter().map(near).collect())).collect();
        self.listed = true;
    }

    pub fn move_to(&mut self, places: Vec<Xy>) {
        if self.listed || places == self.places {
            self.places = places;
            return;
        }
        self.squares.clear();
        for (node, &at) in (0..).zip(&places) {
            self.squares.entry(self.square(at)).or_default().push(node);
        }
        self.near = vec![None; places.len()];
        self.places = places;
    }

    fn square(&self, at: Xy) -> [i64; 2] {
        at.map(|metres| (metres / self.earshot_m).floor() as i64)
    }

    pub fn place(&self, node: usize) -> Xy {
        self.places[node]
    }

    /// Roughly how many ordered pairs are in earshot.
    pub fn pairs(&self) -> usize {
        let pairs: usize = self.squares.values().map(|nodes| nodes.len().pow(2)).sum();
        if self.listed { 0 } else { pairs * self.squares.len().min(3) }
    }

    pub fn near(&mut self, node: usize) -> Rc<[Near]> {
        if let Some(near) = &self.near[node] {
            return Rc::clone(near);
        }
        let here = self.places[node];
        let [x, y] = self.square(here);
        let squares = (x - 1..=x + 1).flat_map(|x| (y - 1..=y + 1).map(move |y| [x, y]));
        let others = squares.filter_map(|square| self.squares.get(&square)).flatten();
        let near = others.filter(|other| **other as usize != node).filter_map(|&other| {
            let distance = distance(here, self.places[other as usize]);
            let near = Near { node: other, distance_m: distance as f32 };
            (distance <= self.earshot_m).then_some(near)
        });
        Rc::clone(self.near[node].insert(near.collect()))
    }
}
