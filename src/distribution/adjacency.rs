//! Maps of areas, as GeoBUGS lists them: `num[i]` neighbours of each area in turn in `adj`.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::fixed_numbers;
use crate::expression::Expr;
use crate::math::linear_algebra::eigenvalues;

pub struct Adjacency {
    pub areas: usize,
    /// For each element of `adj`, the area that lists it and the neighbour, counted from 0.
    pub links: Vec<(usize, usize)>,
}

impl Adjacency {
    pub fn new(adj: &[f64], num: &[f64]) -> Result<Self, String> {
        let areas = num.len();
        if let Some(area) = num
            .iter()
            .position(|count| count.fract() != 0.0 || *count < 0.0)
        {
            return Err(format!(
                "`num[{}]` must be a count of neighbours, but is {}",
                area + 1,
                num[area]
            ));
        }
        let total: f64 = num.iter().sum();
        if total != adj.len() as f64 {
            return Err(format!(
                "`num` sums to {total}, but `adj` has {} elements",
                adj.len()
            ));
        }
        let owners = num
            .iter()
            .enumerate()
            .flat_map(|(area, &count)| std::iter::repeat_n(area, count as usize));
        let link = |(index, (area, &neighbour)): (usize, (usize, &f64))| {
            if neighbour.fract() != 0.0 || !(1.0..=areas as f64).contains(&neighbour) {
                Err(format!(
                    "`adj[{}]` is {neighbour}, but the areas are numbered 1 to {areas}",
                    index + 1
                ))
            } else if neighbour as usize == area + 1 {
                Err(format!(
                    "`adj[{}]` makes area {neighbour} its own neighbour",
                    index + 1
                ))
            } else {
                Ok((area, neighbour as usize - 1))
            }
        };
        Ok(Self {
            areas,
            links: owners
                .zip(adj)
                .enumerate()
                .map(link)
                .collect::<Result<_, _>>()?,
        })
    }

    pub fn from_expressions(adj: &[Expr], num: &[Expr]) -> Result<Self, String> {
        let numbers = fixed_numbers(adj).zip(fixed_numbers(num));
        numbers.map_or(
            Err("`adj` and `num` must be fixed by the data".to_string()),
            |(adj, num)| Self::new(&adj, &num),
        )
    }

    /// Checks that each link is listed from both ends, with one weight. An unknown weight is NaN.
    pub fn check_symmetry(&self, name: &str, weights: &[f64]) -> Result<(), String> {
        if weights.len() != self.links.len() {
            return Err(format!(
                "`{name}` has {} elements, but `adj` has {}",
                weights.len(),
                self.links.len()
            ));
        }
        let mut sums = FxHashMap::<(usize, usize), f64>::default();
        for (&link, weight) in self.links.iter().zip(weights) {
            *sums.entry(link).or_default() += weight;
        }
        for &(i, j) in &self.links {
            let (forward, from, to) = (sums[&(i, j)], i + 1, j + 1);
            match sums.get(&(j, i)) {
                None => {
                    return Err(format!(
                        "area {from} lists area {to} as a neighbour, but {to} does not list {from}"
                    ));
                }
                Some(back) if (forward - back).abs() > 1e-3 * forward.abs() => {
                    let what = if name == "C" {
                        "C[i,j] M[j] must equal C[j,i] M[i]"
                    } else {
                        "the weights must be symmetric"
                    };
                    return Err(format!(
                        "{what}, but they differ between areas {from} and {to}"
                    ));
                }
                Some(_) => {}
            }
        }
        Ok(())
    }

    /// The number of connected parts, an island being one.
    pub fn components(&self) -> usize {
        let mut leaders: Vec<usize> = (0..self.areas).collect();
        let mut count = self.areas;
        for &(i, j) in &self.links {
            let [i, j] = [i, j].map(|mut area| {
                while leaders[area] != area {
                    leaders[area] = leaders[leaders[area]];
                    area = leaders[area];
                }
                area
            });
            leaders[i] = j;
            count -= usize::from(i != j);
        }
        count
    }
}

/// The map of a proper conditional autoregression, whose precision is τ M⁻¹(I − γC).
#[derive(Clone, PartialEq)]
pub struct ProperMap {
    /// The elements of the symmetric matrix M^−½ C M^½ for each link.
    pub links: Vec<(usize, usize, f64)>,
    pub variances: Vec<f64>,
}

impl ProperMap {
    pub fn new(c: &[f64], adj: &[f64], num: &[f64], m: &[f64]) -> Result<Self, String> {
        let map = Adjacency::new(adj, num)?;
        if m.len() != map.areas || !m.iter().all(|&variance| variance > 0.0) {
            return Err(format!(
                "`M` must hold a positive number for each of the {} areas",
                map.areas
            ));
        }
        let mut weights = c.to_vec();
        weights
            .iter_mut()
            .zip(&map.links)
            .for_each(|(weight, &(i, j))| *weight *= (m[j] / m[i]).sqrt());
        map.check_symmetry("C", &weights)?;
        Ok(Self {
            links: map
                .links
                .iter()
                .zip(weights)
                .map(|(&(i, j), weight)| (i, j, weight))
                .collect(),
            variances: m.to_vec(),
        })
    }

    /// From the arguments `C[], adj[], num[], M[]`.
    pub fn from_expressions(arguments: &[crate::expression::Tensor<Expr>]) -> Result<Self, String> {
        let numbers: Option<Vec<Vec<f64>>> = arguments
            .iter()
            .map(|argument| fixed_numbers(&argument.items))
            .collect();
        match numbers.as_deref() {
            Some([c, adj, num, m]) => Self::new(c, adj, num, m),
            _ => Err("`C`, `adj`, `num` and `M` must be fixed by the data".to_string()),
        }
    }

    /// M^−½ C M^½ in full.
    pub fn matrix(&self) -> Vec<f64> {
        let n = self.variances.len();
        let mut matrix = vec![0.0; n * n];
        for &(i, j, weight) in &self.links {
            matrix[i * n + j] += 0.5 * weight;
            matrix[j * n + i] += 0.5 * weight;
        }
        matrix
    }

    /// The eigenvalues, ascending. The last answer is kept, since a model asks for it several times.
    pub fn eigenvalues(&self) -> Vec<f64> {
        thread_local!(static LAST: RefCell<Option<(ProperMap, Vec<f64>)>> = const { RefCell::new(None) });
        LAST.with_borrow_mut(|last| {
            last.take_if(|(map, _)| map != self);
            last.get_or_insert_with(|| (self.clone(), eigenvalues(&self.matrix())))
                .1
                .clone()
        })
    }
}
