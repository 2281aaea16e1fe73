//! Draws the orbit graph of a small map: each cycle is a ring, with its transients fanned around it.

use super::plot::{FONT, PROVED};
use super::{escaped, shortened};
use crate::certificate::audit::{ESCAPED, NON_FINITE};
use std::f64::consts::TAU;

const RADIUS: f64 = 23.0;
/// The least distance between the centres of two nodes.
const PITCH: f64 = 2.0 * RADIUS + 16.0;
const MOST_COMPONENTS: usize = 12;

struct Node {
    state: usize,
    depth: usize,
    angle: f64,
}

/// One picture for each of the largest components. `states` holds each one's name and image.
pub(super) fn pictures(states: &[(String, i64)]) -> Vec<String> {
    // Two more nodes, each its own image, stand for the two ways out.
    let count = states.len();
    let mut names: Vec<&str> = states.iter().map(|(name, _)| name.as_str()).collect();
    names.extend(["∞ NaN", "out"]);
    let index = |image: i64| {
        [NON_FINITE, ESCAPED]
            .iter()
            .position(|&code| code == image)
            .map_or(image as usize, |way| count + way)
    };
    let images: Vec<usize> =
        states.iter().map(|&(_, image)| index(image)).chain([count, count + 1]).collect();
    let cycle_from = |start: usize| {
        let orbit = std::iter::successors(Some(images[start]), |&state| Some(images[state]))
            .take(images.len());
        let length = orbit.clone().position(|state| state == start)? + 1;
        Some(orbit.take(length).collect::<Vec<_>>())
            .filter(|cycle| cycle.iter().all(|&state| state >= start))
    };
    let mut components: Vec<(Vec<usize>, Vec<Node>)> = (0..images.len())
        .filter_map(cycle_from)
        .map(|cycle| (cycle.clone(), fan(&cycle, &images)))
        .collect();
    components.retain(|(cycle, nodes)| cycle[0] < count || nodes.len() > 1);
    components.sort_by_key(|(_, nodes)| std::cmp::Reverse(nodes.len()));
    components.truncate(MOST_COMPONENTS);
    components.sort_by_key(|(cycle, _)| (cycle[0] >= count, cycle.len()));
    let picture = |(cycle, nodes): &(Vec<usize>, Vec<Node>)| {
        let title = match (cycle[0].checked_sub(count), cycle.len()) {
            (Some(way), _) => format!(
                "{} starts {}",
                nodes.len() - 1,
                ["reach NaN or infinity", "leave the domain"][way]
            ),
            (None, 1) => format!("A fixed point, with a basin of {}", nodes.len()),
            (None, length) => {
                format!("A cycle of length {length}, with a basin of {}", nodes.len())
            }
        };
        draw(&title, nodes, &names, &images)
    };
    components.iter().map(picture).collect()
}

/// Spreads the leaves evenly around the circle, and puts each other node amid its own leaves.
fn fan(cycle: &[usize], images: &[usize]) -> Vec<Node> {
    fn visit(
        state: usize,
        depth: usize,
        leaves: &mut f64,
        graph: (&[usize], &[usize]),
        nodes: &mut Vec<Node>,
    ) {
        let (first, (cycle, images)) = (*leaves, graph);
        for child in
            (0..images.len()).filter(|child| images[*child] == state && !cycle.contains(child))
        {
            visit(child, depth + 1, leaves, graph, nodes);
        }
        *leaves = leaves.max(first + 1.0);
        nodes.push(Node { state, depth, angle: first.midpoint(*leaves) });
    }
    let (mut nodes, mut leaves) = (Vec::new(), 0.0);
    cycle.iter().for_each(|&state| visit(state, 0, &mut leaves, (cycle, images), &mut nodes));
    // Far out, a node is drawn toward its image, so that edges stay short. Images come later in the list.
    let even: Vec<f64> = nodes.iter().map(|node| node.angle * TAU / leaves).collect();
    for k in (0..nodes.len()).rev() {
        let image = nodes
            .iter()
            .position(|other| other.state == images[nodes[k].state])
            .filter(|_| nodes[k].depth > 1);
        nodes[k].angle = image.map_or(even[k], |image| {
            nodes[image].angle + (even[k] - even[image]) * 1.2 / nodes[k].depth as f64
        });
    }
    nodes
}

/// The radius of each depth's ring, at which its nodes do not touch.
fn rings(nodes: &[Node]) -> Vec<f64> {
    let mut radii: Vec<f64> = Vec::new();
    for depth in 0..=nodes.iter().map(|node| node.depth).max().unwrap_or(0) {
        let mut angles: Vec<f64> =
            nodes.iter().filter(|node| node.depth == depth).map(|node| node.angle).collect();
        angles.sort_by(f64::total_cmp);
        let gaps = angles
            .windows(2)
            .map(|pair| pair[1] - pair[0])
            .chain([TAU + angles[0] - angles[angles.len() - 1]]);
        let needed = if angles.len() == 1 {
            0.0
        } else {
            0.5 * PITCH / (0.5 * gaps.fold(TAU, f64::min).max(0.01)).sin()
        };
        radii.push(radii.last().map_or(1.3 * needed, |inner| (0.85 * needed).max(inner + PITCH)));
    }
    radii
}

fn draw(title: &str, nodes: &[Node], names: &[&str], images: &[usize]) -> String {
    let radii = rings(nodes);
    let place =
        |node: &Node| [radii[node.depth] * node.angle.cos(), radii[node.depth] * node.angle.sin()];
    let (mut edges, mut discs) = (String::new(), String::new());
    for node in nodes {
        let [x, y] = place(node);
        if let Some([u, v]) = nodes
            .iter()
            .find(|other| other.state == images[node.state] && other.state != node.state)
            .map(place)
        {
            let length = (u - x).hypot(v - y);
            let (dx, dy) = ((u - x) / length, (v - y) / length);
            let (tip, side) = ([u - RADIUS * dx, v - RADIUS * dy], [-4.0 * dy, 4.0 * dx]);
            let (back_x, back_y) = (tip[0] - 9.0 * dx, tip[1] - 9.0 * dy);
            edges += &format!(
                "M{x:.0} {y:.0}L{:.1} {:.1}L{:.1} {:.1}L{:.1} {:.1}L{:.1} {:.1}Z",
                tip[0],
                tip[1],
                back_x + side[0],
                back_y + side[1],
                back_x - side[0],
                back_y - side[1],
                tip[0],
                tip[1]
            );
        }
        let (fill, ink) = if node.depth == 0 { (PROVED, "#fff") } else { ("#eaf1fa", "#222") };
        let name = shortened(names[node.state], 12);
        let size = (68.0 / name.chars().count() as f64).min(14.0);
        discs += &format!(
            r#"<circle cx="{x:.0}" cy="{y:.0}" r="{RADIUS}" fill="{fill}" stroke="{PROVED}"/><text x="{x:.0}" y="{:.0}" font-size="{size:.1}" fill="{ink}">{}</text>"#,
            y + 0.35 * size,
            escaped(&name)
        );
    }
    let span = |axis: usize| {
        nodes
            .iter()
            .map(|node| place(node)[axis])
            .fold((0.0f64, 0.0f64), |(lo, hi), x| (lo.min(x), hi.max(x)))
    };
    let ((left, right), (top, bottom)) = (span(0), span(1));
    let width = (right - left + PITCH).max(520.0);
    let (scale, left) = (width / 520.0, left.midpoint(right) - 0.5 * width);
    let top = top - 0.5 * PITCH - 26.0 * scale;
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="{left:.0} {top:.0} {width:.0} {:.0}" role="img" {FONT}><title>{title}</title><text x="{:.0}" y="{:.0}" font-size="{:.0}" font-weight="600">{title}</text><path d="{edges}" stroke="#5b6472" fill="#5b6472" stroke-linejoin="round"/><g text-anchor="middle">{discs}</g></svg>"##,
        bottom + 0.5 * PITCH - top,
        left + 4.0 * scale,
        top + 18.0 * scale,
        15.0 * scale
    )
}
