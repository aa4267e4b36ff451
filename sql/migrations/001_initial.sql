-- Format 1. A released migration never changes: add the next number instead.

CREATE TABLE format (version INTEGER NOT NULL);

-- The input tables, which each load replaces, and JSON notes about them.
CREATE SCHEMA raw;
CREATE SCHEMA validated;
CREATE TABLE notes (name VARCHAR NOT NULL, note VARCHAR NOT NULL);

-- One row for each step's result for a period. `tables` is a JSON list of the tables that it fills.
CREATE SEQUENCE result_ids;
CREATE TABLE results (
    result_id BIGINT NOT NULL, scope VARCHAR NOT NULL, period DATE NOT NULL, step VARCHAR NOT NULL,
    fingerprint VARCHAR NOT NULL, basis VARCHAR NOT NULL, run_id VARCHAR NOT NULL, tables VARCHAR NOT NULL
);

CREATE TABLE versions (
    version BIGINT NOT NULL, scope VARCHAR NOT NULL, period DATE NOT NULL, published_at TIMESTAMP NOT NULL,
    superseded_at TIMESTAMP, cause VARCHAR NOT NULL, run_id VARCHAR NOT NULL,
    inputs_fingerprint VARCHAR NOT NULL, settings_fingerprint VARCHAR NOT NULL, repaired_at TIMESTAMP
);

-- A result's table is not published where a later step of the same version fills that table too.
CREATE TABLE version_results (
    version BIGINT NOT NULL, result_id BIGINT NOT NULL, table_name VARCHAR NOT NULL,
    is_published BOOLEAN NOT NULL
);

CREATE TABLE changes (
    "version" BIGINT, "scope" VARCHAR, "period" DATE, "case_id" VARCHAR, "change" VARCHAR,
    "staff_id" VARCHAR, "before" VARCHAR, "after" VARCHAR, "message" VARCHAR
);

-- The results' rows. The columns are described in orpipe/tables/published.
CREATE SCHEMA result;
CREATE TABLE result.admissions (
    result_id BIGINT NOT NULL, "week" DATE, "case_id" VARCHAR, "date" DATE, "room_id" VARCHAR,
    "score" DOUBLE, "ward" VARCHAR, "surgeon_id" VARCHAR
);
CREATE TABLE result.block_plan (
    result_id BIGINT NOT NULL, "week" DATE, "date" DATE, "room_id" VARCHAR, "specialty" VARCHAR,
    "starts_at" TIMESTAMP, "ends_at" TIMESTAMP
);
CREATE TABLE result.bed_occupancy (
    result_id BIGINT NOT NULL, "week" DATE, "date" DATE, "ward" VARCHAR, "occupied" BIGINT, "beds" BIGINT
);
CREATE TABLE result.bed_front (
    result_id BIGINT NOT NULL, "week" DATE, "point" BIGINT, "level" DOUBLE, "score" DOUBLE,
    "is_chosen" BOOLEAN
);
CREATE TABLE result.weekly_plan (
    result_id BIGINT NOT NULL, "week" DATE, "case_id" VARCHAR, "date" DATE, "room_id" VARCHAR,
    "surgeon_id" VARCHAR, "room_in" TIMESTAMP, "room_out" TIMESTAMP, "incision" TIMESTAMP,
    "closure" TIMESTAMP, "ward" VARCHAR
);
CREATE TABLE result.weekly_staff (
    result_id BIGINT NOT NULL, "week" DATE, "case_id" VARCHAR, "staff_id" VARCHAR, "duty" VARCHAR
);
CREATE TABLE result.team_front (
    result_id BIGINT NOT NULL, "week" DATE, "point" BIGINT, "waiting_minutes" BIGINT, "affinity" BIGINT,
    "is_chosen" BOOLEAN, "is_proven" BOOLEAN, "requested_nurses" BIGINT, "worst_waiting_minutes" BIGINT
);
CREATE TABLE result.team_rosters (
    result_id BIGINT NOT NULL, "week" DATE, "point" BIGINT, "case_id" VARCHAR, "staff_id" VARCHAR,
    "duty" VARCHAR
);
CREATE TABLE result.daily_schedule (
    result_id BIGINT NOT NULL, "date" DATE, "case_id" VARCHAR, "room_id" VARCHAR, "surgeon_id" VARCHAR,
    "anaesthetist_ids" VARCHAR[], "room_in" TIMESTAMP, "incision" TIMESTAMP, "closure" TIMESTAMP,
    "room_out" TIMESTAMP
);
CREATE TABLE result.nurse_roster (
    result_id BIGINT NOT NULL, "date" DATE, "staff_id" VARCHAR, "case_id" VARCHAR, "duty" VARCHAR,
    "starts_at" TIMESTAMP, "ends_at" TIMESTAMP
);
CREATE TABLE result.nurse_options (
    result_id BIGINT NOT NULL, "date" DATE, "option" BIGINT, "shortage" BIGINT, "overtime" BIGINT,
    "switches" BIGINT, "rooms" BIGINT, "cases" BIGINT, "handovers" BIGINT, "weighted_index" DOUBLE,
    "is_chosen" BOOLEAN, "sum_of_excesses" DOUBLE, "total_minutes" BIGINT, "overtime_minutes" BIGINT,
    "off_team_minutes" BIGINT, "learning_minutes" BIGINT
);
CREATE TABLE result.nurse_option_rosters (
    result_id BIGINT NOT NULL, "date" DATE, "option" BIGINT, "staff_id" VARCHAR, "case_id" VARCHAR,
    "duty" VARCHAR, "starts_at" TIMESTAMP, "ends_at" TIMESTAMP
);
CREATE TABLE result.staffing_gaps (
    result_id BIGINT NOT NULL, "date" DATE, "case_id" VARCHAR, "duty" VARCHAR, "starts_at" TIMESTAMP,
    "ends_at" TIMESTAMP, "missing" BIGINT
);
CREATE TABLE result.nurse_option_gaps (
    result_id BIGINT NOT NULL, "date" DATE, "option" BIGINT, "case_id" VARCHAR, "duty" VARCHAR,
    "starts_at" TIMESTAMP, "ends_at" TIMESTAMP, "missing" BIGINT
);
CREATE TABLE result.duration_estimates (
    result_id BIGINT NOT NULL, "scope" VARCHAR, "period" DATE, "procedure" VARCHAR, "surgeon_id" VARCHAR,
    "measure" VARCHAR, "records" BIGINT, "median" DOUBLE, "p10" DOUBLE, "p90" DOUBLE, "spread" DOUBLE
);
CREATE TABLE result.duration_errors (
    result_id BIGINT NOT NULL, "scope" VARCHAR, "period" DATE, "measure" VARCHAR, "held_out_from" DATE,
    "records" BIGINT, "estimate_error" DOUBLE, "booked_error" DOUBLE
);
CREATE TABLE result.day_risk (
    result_id BIGINT NOT NULL, "date" DATE, "room_id" VARCHAR, "overtime_probability" DOUBLE,
    "end_p50" TIMESTAMP, "end_p90" TIMESTAMP
);
CREATE TABLE result.case_risk (
    result_id BIGINT NOT NULL, "date" DATE, "case_id" VARCHAR, "start_p50" TIMESTAMP, "start_p90" TIMESTAMP,
    "cancellation_probability" DOUBLE
);
CREATE TABLE result.dispatch_comparison (
    result_id BIGINT NOT NULL, "date" DATE, "policy" VARCHAR, "cost" DOUBLE, "vacant_cost" DOUBLE,
    "waiting_cost" DOUBLE, "overtime_cost" DOUBLE, "movement_cost" DOUBLE, "cancellations" DOUBLE
);
CREATE TABLE result.violations (
    result_id BIGINT NOT NULL, "week" DATE, "rule" VARCHAR, "case_id" VARCHAR, "staff_id" VARCHAR,
    "room_id" VARCHAR, "minutes" BIGINT, "message" VARCHAR
);
CREATE TABLE result.audited_schedule (
    result_id BIGINT NOT NULL, "week" DATE, "case_id" VARCHAR, "date" DATE, "room_id" VARCHAR,
    "surgeon_id" VARCHAR, "room_in" TIMESTAMP, "incision" TIMESTAMP, "closure" TIMESTAMP,
    "room_out" TIMESTAMP
);
CREATE TABLE result.unscheduled (
    result_id BIGINT NOT NULL, "week" DATE, "date" DATE, "stage" VARCHAR, "case_id" VARCHAR,
    "reason" VARCHAR, "detail" VARCHAR
);
CREATE TABLE result.kpis (
    result_id BIGINT NOT NULL, "stage" VARCHAR, "period" DATE, "name" VARCHAR, "value" DOUBLE,
    "bound" DOUBLE
);
CREATE TABLE result.solves (
    result_id BIGINT NOT NULL, "stage" VARCHAR, "period" DATE, "status" VARCHAR, "seconds" DOUBLE,
    "gap" DOUBLE, "run_id" VARCHAR, "objective" VARCHAR
);
CREATE TABLE result.warnings (
    result_id BIGINT NOT NULL, "stage" VARCHAR, "period" DATE, "message" VARCHAR
);
CREATE TABLE result.case_details (
    result_id BIGINT NOT NULL, "scope" VARCHAR, "period" DATE, "case_id" VARCHAR, "specialty" VARCHAR,
    "procedure" VARCHAR, "surgeon_id" VARCHAR, "room_minutes" BIGINT, "priority" DOUBLE, "listed_on" DATE,
    "due_by" DATE, "stay_days" BIGINT, "requested_date" DATE, "requested_start" TIMESTAMP,
    "requested_staff" VARCHAR[], "complexity" BIGINT, "anaesthetists" BIGINT, "circulators" BIGINT,
    "scrubs" BIGINT
);
CREATE TABLE result.room_hours (
    result_id BIGINT NOT NULL, "scope" VARCHAR, "period" DATE, "date" DATE, "room_id" VARCHAR,
    "starts_at" TIMESTAMP, "ends_at" TIMESTAMP, "overtime_minutes" BIGINT
);
CREATE TABLE result.people (
    result_id BIGINT NOT NULL, "scope" VARCHAR, "period" DATE, "staff_id" VARCHAR, "role" VARCHAR,
    "name" VARCHAR
);
CREATE TABLE result.shifts (
    result_id BIGINT NOT NULL, "scope" VARCHAR, "period" DATE, "date" DATE, "staff_id" VARCHAR,
    "starts_at" TIMESTAMP, "ends_at" TIMESTAMP, "overtime_minutes" BIGINT, "break_minutes" BIGINT
);
CREATE TABLE result.interruptions (
    result_id BIGINT NOT NULL, "date" DATE, "staff_id" VARCHAR, "room_id" VARCHAR, "starts_at" TIMESTAMP,
    "ends_at" TIMESTAMP
);
