//! Warnings about the sides of the window.

use crate::stages::operator::assessment::Assessment;
use crate::stages::operator::edges::{Edge, Nature};
use crate::stages::spectrum::{LEADING_MODES, names};
use crate::stages::{Warning, WarningCode};
use crate::wording::{number, percent};

/// More mass than this leaving in one flow shows in the rates.
const TOLERATED_ESCAPE: f64 = 1e-3;
/// With less mass beside a trap, orbits last for about a million relaxation times.
const TOLERATED_BESIDE_A_TRAP: f64 = 1e-6;

/// Whether `trap` or `continuum` says what is wrong with a rate.
pub fn explains(assessment: &Assessment, mode: usize) -> bool {
    let edge = assessment.cutting_edge(mode);
    edge.is_some_and(|edge| matches!(edge.nature, Nature::Trap | Nature::Remote))
}

/// The modes that edges of these natures cut, and the edge that cuts the first.
fn cut_by<'a>(assessment: &'a Assessment, natures: &[Nature]) -> Option<(Vec<usize>, &'a Edge)> {
    let cut = (0..assessment.reported_modes())
        .filter_map(|mode| Some((mode, assessment.cutting_edge(mode)?)))
        .filter(|(_, edge)| natures.contains(&edge.nature));
    let (modes, edges): (Vec<usize>, Vec<&Edge>) = cut.unzip();
    Some((modes, edges.first()?))
}

pub fn trap(assessment: &Assessment) -> Option<Warning> {
    let holds_mass =
        |edge: &&Edge| edge.nature == Nature::Trap && edge.mass > TOLERATED_BESIDE_A_TRAP;
    let cutting = cut_by(assessment, &[Nature::Trap]).map(|(_, edge)| edge);
    let side = cutting.or(assessment.edges.iter().find(holds_mass))?.side;
    let domain = &assessment.job.system.domain;
    Some(WarningCode::MassEscapes.saying(format!(
        "Orbits reach {}, where drift and noise vanish and they stay for ever. Give `{}` an \
         `absorbing` boundary, for the rate of that and the density until then.",
        side.describe(domain),
        domain.axes[side.axis].name
    )))
}

pub fn narrow(assessment: &Assessment) -> Option<Warning> {
    let is_window_given = assessment.job.operator.window.is_some();
    let has_inner_edge = assessment
        .edges
        .iter()
        .any(|edge| edge.nature == Nature::Window);
    let (region, field) = if is_window_given && has_inner_edge {
        ("window", "operator.window")
    } else {
        ("domain", "domain")
    };
    let escaped = assessment.solution.escaped_fraction;
    if escaped > TOLERATED_ESCAPE {
        return Some(WarningCode::MassEscapes.saying(format!(
            "{} of the invariant mass leaves the {region} in one flow and was counted in the \
             nearest box. Widen `{field}`, or give the side its true `boundary`.",
            percent(escaped)
        )));
    }
    let (modes, _) = cut_by(assessment, &[Nature::Open, Nature::Window])?;
    Some(WarningCode::ModesCut.saying(format!(
        "The modes of {} reach the edge of the {region}, which may shift those rates. Widen \
         `{field}` if you need them. Rates that move however wide it is belong to a continuous \
         spectrum.",
        names(&modes)
    )))
}

pub fn continuum(assessment: &Assessment) -> Option<Warning> {
    let (modes, edge) = cut_by(assessment, &[Nature::Remote])?;
    let code = if modes[0] <= LEADING_MODES {
        WarningCode::Unresolved
    } else {
        WarningCode::ModesCut
    };
    let meaning = if edge.highest_held_rate > 0.0 {
        format!(
            "Rates from about {} up may form a continuous spectrum; for those below, take the \
             logarithm of the distance from that side as the variable.",
            number(edge.highest_held_rate)
        )
    } else {
        "The noise outweighs the drift there, so all mass may end up at that side.".to_owned()
    };
    Some(code.saying(format!(
        "Drift and noise vanish together at {}, and the modes of {} reach closer to it than any \
         grid does. {meaning}",
        edge.side.describe(&assessment.job.system.domain),
        names(&modes)
    )))
}
