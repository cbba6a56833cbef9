//! `lpbound_estimate`, `lpbound_explain` and `lpbound_explain_json`.

use pgrx::pg_sys::{self, Datum};

use crate::pg::call::{Call, export};
use crate::pg::plan::Select;
use crate::pg::report::{Code, Report};
use crate::pg::{datum, memory, text};
use crate::planner::{self, Estimate, Refusal};
use crate::{catalog, explain};

export!("lpbound_estimate", estimate);
export!("lpbound_explain", explain_text);
export!("lpbound_explain_json", explain_json);

fn estimate(call: &Call) -> Datum {
    let Estimate { bound, was_capped } = with_query(call, planner::estimate);
    if was_capped {
        Report::new(
            Code::ERRCODE_PROGRAM_LIMIT_EXCEEDED,
            "the bound may be loose, because the work on this query reached its cap",
        )
        .notice();
    }
    bound.to_bits().into()
}

fn explain_text(call: &Call) -> Datum {
    let lines = explain::lines(&with_query(call, planner::explain));
    call.rows(|emit| {
        lines
            .into_iter()
            .for_each(|line| emit(&[printable(line).into()]))
    })
}

fn explain_json(call: &Call) -> Datum {
    let json = explain::json(&with_query(call, planner::explain));
    datum::input(pg_sys::JSONBOID, &printable(json.to_string()))
}

fn printable(explanation: String) -> String {
    if text::is_unicode() {
        explanation
    } else {
        explain::without_symbols(&explanation)
    }
}

fn with_query<R>(call: &Call, work: fn(Select) -> Result<R, Refusal>) -> R {
    let query = call.required(0, "query");
    // One statement may ask about thousands of queries.
    let answer = memory::scratch(|| {
        let select = Select::parse(query).unwrap_or_else(|instead| {
            Report::new(
                Code::ERRCODE_INVALID_PARAMETER_VALUE,
                "the query must be a single SELECT",
            )
            .detail(instead)
            .raise()
        });
        catalog::waiting(|| work(select))
    });
    answer.unwrap_or_else(|Refusal(reason)| {
        Report::new(
            Code::ERRCODE_FEATURE_NOT_SUPPORTED,
            "the solver that lpbound.solver forces cannot bound this query",
        )
        .detail(reason)
        .hint("Set lpbound.solver to auto.")
        .raise()
    })
}
