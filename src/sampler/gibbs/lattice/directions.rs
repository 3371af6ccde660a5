//! The directions in which linked counts move. Data usually fix totals and not their parts, and
//! survivors cannot outnumber their parents, so moves of one count at a time get nowhere.

use std::collections::BTreeMap;

use indexmap::IndexSet;

use crate::sampler::joint::counts::Sum;

/// The most counts that one move changes.
const LONGEST: usize = 12;

/// Places of counts are in the model's order. `totals` are the sums that other nodes read, and
/// `slacks` those that are bounded below, as parents less survivors are.
pub fn find(counts: usize, totals: &[&Sum], slacks: &[&Sum]) -> IndexSet<Sum> {
    let readers = |sums: &[&Sum]| {
        let mut readers = vec![Vec::new(); counts];
        sums.iter().enumerate().for_each(|(index, sum)| {
            sum.iter()
                .for_each(|&(place, multiple)| readers[place].push((index, multiple)))
        });
        readers
    };
    // The count that a slack bounds is its latest.
    let known: IndexSet<&Sum> = totals.iter().copied().collect();
    let slacks: Vec<&Sum> = slacks
        .iter()
        .copied()
        .filter(|sum| sum.len() > 1 && sum[sum.len() - 1].1 == -1 && !known.contains(sum))
        .collect();
    let bounded = |slack: usize| slacks[slack][slacks[slack].len() - 1].0;
    let (in_totals, in_slacks, mut is_bounded) =
        (readers(totals), readers(&slacks), vec![false; counts]);
    (0..slacks.len()).for_each(|slack| is_bounded[bounded(slack)] = true);
    // Each total is made up by the part that disturbs the least else.
    let pivot = |total: &&Sum| {
        total
            .iter()
            .rev()
            .copied()
            .filter(|part| part.1.abs() == 1)
            .min_by_key(|&(place, _)| (in_totals[place].len(), is_bounded[place]))
    };
    let pivots: Vec<Option<(usize, i64)>> = totals.iter().map(pivot).collect();

    let mut directions: IndexSet<Sum> = (0..counts).map(|place| vec![(place, 1)]).collect();
    for place in 0..counts {
        let mut trade = BTreeMap::from([(place, 1)]);
        for &(total, multiple) in &in_totals[place] {
            pivots[total].inspect(|&(pivot, sign)| {
                trade.entry(pivot).or_insert(-multiple * sign);
            });
        }
        directions.extend((trade.len() <= LONGEST).then(|| trade.into_iter().collect()));

        // One more recruit, which then survives every thinning.
        let (mut cohort, mut pending) = (BTreeMap::new(), vec![place]);
        while let Some(member) = pending
            .pop()
            .filter(|_| !is_bounded[place] && cohort.len() < LONGEST)
        {
            if cohort.insert(member, 1).is_none() {
                pending.extend(
                    in_slacks[member]
                        .iter()
                        .filter(|slack| slack.1 == 1)
                        .map(|slack| bounded(slack.0)),
                );
            }
        }
        directions.extend((!cohort.is_empty()).then(|| cohort.into_iter().collect()));
    }
    directions
}
