//! One of pgbench's loads, on a server with lpbound and on another.

use lpbound_tests::{Server, output};

use crate::bench::Bench;
use crate::report::{Report, figure};
use crate::row;
use crate::timing::percentile;

const ROUNDS: usize = 101;
const UNSYNCED: &str = "synchronous_commit = off";

pub struct Load {
    pub name: &'static str,
    pub script: &'static str,
    /// In one turn.
    pub transactions: usize,
    /// In percent.
    pub most_lost: f64,
}

/// The server to compare with.
pub struct Side {
    pub name: &'static str,
    pub setting: &'static str,
    pub is_analyzed: bool,
}

impl Load {
    /// `remark` says what the other side is.
    pub fn compare(&self, bench: &mut Bench, other: Side, remark: &str, report: &mut Report) {
        let servers = [
            bench.other_server(&[UNSYNCED, other.setting]),
            bench.other_server(&[UNSYNCED]),
        ];
        for (server, is_analyzed) in servers.iter().zip([other.is_analyzed, true]) {
            output(server.program("pgbench").args([
                "--initialize",
                "--scale=4",
                "--foreign-keys",
                "postgres",
            ]));
            if is_analyzed {
                (server.connect("postgres"))
                    .run("CREATE EXTENSION lpbound; SELECT lpbound_analyze()");
            }
        }
        let rows = ["simple", "prepared"].map(|protocol| self.measure(&servers, protocol, report));
        report.text(&format!(
            "pgbench's {} with foreign keys, one client and `{UNSYNCED}`, so that no wait hides the \
             cost. {remark} The two take {ROUNDS} turns of {} transactions, and the figures are medians.",
            self.name, self.transactions
        ));
        let theirs = format!("{}, tps", other.name);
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

    fn measure(&self, servers: &[Server; 2], protocol: &str, report: &mut Report) -> Vec<String> {
        let round = |round: usize| {
            let mut rates = [0.0; 2];
            for side in [round % 2, 1 - round % 2] {
                rates[side] = self.rate(&servers[side], protocol);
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

    fn rate(&self, server: &Server, protocol: &str) -> f64 {
        let options = [
            format!("--builtin={}", self.script),
            format!("--protocol={protocol}"),
            format!("--transactions={}", self.transactions),
        ];
        let printed = output(
            server
                .program("pgbench")
                .args(options)
                .args(["--no-vacuum", "postgres"]),
        );
        let rate = printed
            .lines()
            .find_map(|line| line.strip_prefix("tps = ")?.split(' ').next()?.parse().ok());
        rate.expect("pgbench reports its rate")
    }
}
