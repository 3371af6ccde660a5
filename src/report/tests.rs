//! Reviews of made-up draws.

use std::fs;

use tempfile::TempDir;

use super::page::Section;
use super::review::{self, Review};
use super::subject::Subject;
use crate::posterior::tests::faulty::funnel;
use crate::posterior::tests::{Noise, stored};
use crate::posterior::{Draws, SamplerRecord};

fn review(draws: &dyn Draws, record: SamplerRecord) -> (Review, TempDir) {
    let (summary, folder) = (
        crate::posterior::review(draws, &record, None).unwrap(),
        tempfile::tempdir().unwrap(),
    );
    let subject = Subject {
        title: "Test".to_owned(),
        draws,
        record,
        evidence: None,
        resume: None,
        origin: Section::new(""),
    };
    (
        review::write(subject, summary, folder.path()).unwrap(),
        folder,
    )
}

#[test]
fn a_funnel_is_located_and_its_divergences_are_marked() {
    let (draws, record) = funnel(&mut Noise::new(1));
    let (review, folder) = review(&draws, record);
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(review.summary.verdict.message.contains("diverges"));
    assert!(read("report.html").contains("The divergences gather where sigma is small."));
    assert!(read("plots/pairs.svg").contains("Divergent transitions"));
    assert!(read("plots/energy.svg").contains("Change from draw to draw"));
}

#[test]
fn awkward_draws_still_get_a_page() {
    let shapes: [fn(f64) -> f64; 9] = [
        |x| x,
        |_| 7.0,
        |_| f64::INFINITY,
        f64::ln,
        |x| {
            if x > 1.0 {
                f64::INFINITY
            } else if x < -1.0 {
                f64::NEG_INFINITY
            } else {
                x
            }
        },
        |x| f64::from(x > 2.0),
        |x| (200.0 * x).exp().min(f64::MAX),
        |x| 1e-310 * x,
        |x| 1e15 + x,
    ];
    for size in [
        (1, 1),
        (2, 1),
        (1, 2),
        (3, 3),
        (2, 5),
        (1, 21),
        (9, 40),
        (2, 641),
    ] {
        let mut noise = Noise::new(1);
        let names = [
            "a", "b[1]", "b[2]", "c[1]", "c[2]", "d", "e[1]", "e[2]", "f",
        ];
        let nodes = names
            .into_iter()
            .zip(shapes)
            .map(|(name, shape)| (name, noise.chains(size, 0.5, |_, _, x| shape(x))));
        let (_, folder) = review(&stored(nodes.collect()), SamplerRecord::default());
        for figure in fs::read_dir(folder.path().join("plots")).unwrap() {
            let path = figure.unwrap().path();
            let svg = fs::read_to_string(&path).unwrap();
            assert!(
                !svg.contains("NaN") && !svg.contains("214748364"),
                "{size:?}: {path:?}"
            );
        }
    }
}
