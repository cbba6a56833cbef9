//! `lpbound_estimate`, `lpbound_explain` and `lpbound_explain_json`.

use rustc_hash::FxHashMap;

use crate::estimate::Estimated;
use crate::pg::call::{Call, Returned, export};
use crate::pg::cell::Cell;
use crate::pg::exec::counting;
use crate::pg::plan::{self, Accepted, NoSelect};
use crate::pg::report::{Code, Report};
use crate::pg::text;
use crate::read::Purpose;
use crate::steer::survey::Survey;
use crate::{catalog, explain};

export!("lpbound_estimate", estimate);
export!("lpbound_explain", explain_text);
export!("lpbound_explain_json", explain_json);

fn estimate(call: &Call) -> Returned {
    let (bound, was_capped) = with_query(call, Purpose::Estimate, |estimated| {
        (estimated.bound, estimated.estimator.was_capped())
    });
    if was_capped {
        Report::new(
            Code::ERRCODE_PROGRAM_LIMIT_EXCEEDED,
            "the bound may be loose, because the work on this query reached its cap",
        )
        .notice();
    }
    call.value(bound.rows().into())
}

fn explain_text(call: &Call) -> Returned {
    let explanation = with_query(call, Purpose::Explain, explain::explanation);
    let lines = explain::lines(&explanation, &surveyed(call));
    call.rows(|emit| {
        for line in lines {
            emit(&[printable(line).into()]);
        }
    })
}

fn explain_json(call: &Call) -> Returned {
    let explanation = with_query(call, Purpose::Explain, explain::explanation);
    let json = explain::json(&explanation, &surveyed(call));
    call.value(Cell::Jsonb(printable(json.to_string())))
}

/// Plans the statement in earnest, and runs it if the actual rows are wanted.
fn surveyed(call: &Call) -> Survey {
    let sql: String = call.required(0, "query");
    let (mut survey, counted) = crate::steer::surveying(|| match call.optional(1) {
        Some(true) => counting::run(&sql),
        _ => plan::plan_text(&sql).map(|()| FxHashMap::default()),
    });
    let counted = counted.unwrap_or_else(|_| {
        Report::new(
            Code::ERRCODE_INVALID_PARAMETER_VALUE,
            "only a SELECT that changes no data can be run for its actual rows",
        )
        .hint("Leave out the second argument.")
        .raise()
    });
    for line in survey.last_plan() {
        line.actual = counted.get(&line.node).map(|it| match line.is_shared {
            true => it.rows,
            false => it.rows / it.loops,
        });
    }
    survey
}

fn printable(explanation: String) -> String {
    if text::is_unicode() {
        explanation
    } else {
        explain::without_symbols(&explanation)
    }
}

fn with_query<R>(call: &Call, purpose: Purpose, answer: fn(&Estimated<'_>) -> R) -> R {
    let sql: String = call.required(0, "query");
    let accepted = match purpose {
        Purpose::Explain => Accepted::WritesToo,
        _ => Accepted::Select,
    };
    let answered = catalog::waiting(|| {
        plan::with_select(&sql, accepted, |top| {
            let estimated = Estimated::new(top, purpose);
            if let Some(reason) = estimated.estimator.refusal() {
                refused(reason);
            }
            answer(&estimated)
        })
    });
    answered.unwrap_or_else(|instead| no_select(instead))
}

fn refused(reason: String) -> ! {
    Report::new(
        Code::ERRCODE_FEATURE_NOT_SUPPORTED,
        "the solver that lpbound.solver forces cannot bound this query",
    )
    .detail(reason)
    .hint("Set lpbound.solver to auto.")
    .raise()
}

pub fn no_select(instead: NoSelect) -> ! {
    Report::new(
        Code::ERRCODE_INVALID_PARAMETER_VALUE,
        "the query must be a single SELECT",
    )
    .detail(match instead {
        NoSelect::NoStatement => "The text has no statement.",
        NoSelect::SeveralStatements => "The text has more than one statement.",
        NoSelect::OtherKind => "The statement is of another kind.",
        NoSelect::Into => "SELECT INTO creates a table and returns no rows.",
        NoSelect::Replaced => "Rules leave nothing of the statement.",
        NoSelect::ModifyingCte => "Its WITH clause changes data.",
    })
    .raise()
}
