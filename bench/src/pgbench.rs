//! One of pgbench's loads, with some part of lpbound and without it.

use std::cell::OnceCell;
use std::fs;

use lpbound_tests::{Server, output};

use crate::affinity::on_one_core;
use crate::bench::Bench;
use crate::report::{Report, figure};
use crate::row;
use crate::timing::percentile;

const ROUNDS: usize = 201;
const UNSYNCED: &str = "synchronous_commit = off";

pub struct Load {
    pub name: &'static str,
    pub script: &'static str,
    /// In one turn.
    pub transactions: usize,
    /// In percent.
    pub most_lost: f64,
}

/// What to compare with.
pub enum Baseline {
    /// A server that has never loaded the library.
    Stock,
    /// The same server, in sessions with this setting. That is the finer measure: two servers that
    /// are set up alike differ by a percent or more.
    Session(&'static str),
}

/// A server, and the options of its sessions.
type Side<'a> = (&'a Server, String);

impl Load {
    /// `other` names the baseline, and `remark` says what it is.
    pub fn compare(
        &self,
        bench: &mut Bench,
        (other, baseline): (&str, Baseline),
        remark: &str,
        report: &mut Report,
    ) {
        let mut loaded = |settings: &[&str]| {
            let server = bench.other_server(settings);
            let options = ["--initialize", "--scale=4", "--foreign-keys", "postgres"];
            output(server.program("pgbench").args(options));
            server
        };
        let (ours, stock) = (loaded(&[UNSYNCED]), OnceCell::new());
        (ours.connect("postgres")).run("CREATE EXTENSION lpbound; SELECT lpbound_analyze()");
        let theirs = match baseline {
            Baseline::Stock => {
                let load = || loaded(&[UNSYNCED, "shared_preload_libraries = ''"]);
                (stock.get_or_init(load), String::new())
            }
            Baseline::Session(setting) => (&ours, format!("-c {setting}")),
        };
        let sides = [theirs, (&ours, String::new())];
        let postmasters = sides.each_ref().map(|(server, _)| postmaster(server));
        let rows = on_one_core(postmasters, || {
            ["simple", "prepared"].map(|protocol| self.measure(&sides, protocol, report))
        });
        report.text(&format!(
            "pgbench's {} with foreign keys, `{UNSYNCED}`, and one client on the same core as its \
             backend, so that no wait hides the cost. {remark} The two take {ROUNDS} turns of {} \
             transactions, and the figures are medians.",
            self.name, self.transactions
        ));
        let theirs = format!("{other}, tps");
        report.table(
            &[
                "protocol",
                &theirs,
                "lpbound, tps",
                "lost, %",
                "middle half of the turns",
            ],
            &rows,
        );
    }

    fn measure(&self, sides: &[Side<'_>; 2], protocol: &str, report: &mut Report) -> Vec<String> {
        let round = |round: usize| {
            let mut rates = [0.0; 2];
            for side in [round % 2, 1 - round % 2] {
                rates[side] = self.rate(&sides[side], protocol);
            }
            rates
        };
        let rounds: Vec<[f64; 2]> = (0..ROUNDS).map(round).collect();
        let losses: Vec<f64> = rounds
            .iter()
            .map(|[other, ours]| 100.0 * (1.0 - ours / other))
            .collect();
        let [low, loss, high] = [0.25, 0.5, 0.75].map(|share| percentile(&losses, share));
        let median =
            |side: usize| percentile(&rounds.iter().map(|it| it[side]).collect::<Vec<_>>(), 0.5);
        report.at_most(
            format!("{}, {protocol}: % of transactions lost", self.name),
            loss,
            self.most_lost,
        );
        row![
            protocol,
            figure(median(0)),
            figure(median(1)),
            format!("{loss:.1}"),
            format!("{low:.1} to {high:.1}")
        ]
    }

    fn rate(&self, (server, settings): &Side<'_>, protocol: &str) -> f64 {
        let options = [
            format!("--builtin={}", self.script),
            format!("--protocol={protocol}"),
            format!("--transactions={}", self.transactions),
        ];
        let printed = output(
            server
                .program("pgbench")
                .args(options)
                .arg("--no-vacuum")
                .arg(format!("dbname=postgres options='{settings}'")),
        );
        let rate = printed
            .lines()
            .find_map(|line| line.strip_prefix("tps = ")?.split(' ').next()?.parse().ok());
        rate.expect("pgbench reports its rate")
    }
}

fn postmaster(server: &Server) -> i32 {
    let file = fs::read_to_string(server.data().join("postmaster.pid")).expect("the server runs");
    let pid = file.lines().next().and_then(|line| line.parse().ok());
    pid.expect("the first line is its number")
}
