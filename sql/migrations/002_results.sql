-- Format 2: the result tables and columns that are new since format 1.

ALTER TABLE result.admissions ADD COLUMN "icu" VARCHAR;
CREATE TABLE result.bed_front_admissions (
    result_id BIGINT NOT NULL, "week" DATE, "point" BIGINT, "case_id" VARCHAR, "date" DATE, "room_id" VARCHAR,
    "score" DOUBLE, "ward" VARCHAR, "surgeon_id" VARCHAR, "icu" VARCHAR
);
CREATE TABLE result.bed_front_blocks (
    result_id BIGINT NOT NULL, "week" DATE, "point" BIGINT, "date" DATE, "room_id" VARCHAR,
    "specialty" VARCHAR, "starts_at" TIMESTAMP, "ends_at" TIMESTAMP
);
ALTER TABLE result.weekly_plan ADD COLUMN "icu" VARCHAR;
CREATE TABLE result.plan_front (
    result_id BIGINT NOT NULL, "week" DATE, "point" BIGINT, "request_minutes" BIGINT, "block_minutes" BIGINT,
    "is_chosen" BOOLEAN
);
CREATE TABLE result.plan_front_cases (
    result_id BIGINT NOT NULL, "week" DATE, "point" BIGINT, "case_id" VARCHAR, "date" DATE, "room_id" VARCHAR,
    "surgeon_id" VARCHAR, "room_in" TIMESTAMP, "room_out" TIMESTAMP, "incision" TIMESTAMP,
    "closure" TIMESTAMP, "ward" VARCHAR, "icu" VARCHAR
);
CREATE TABLE result.plan_front_staff (
    result_id BIGINT NOT NULL, "week" DATE, "point" BIGINT, "case_id" VARCHAR, "staff_id" VARCHAR,
    "duty" VARCHAR
);
CREATE TABLE result.week_risk (
    result_id BIGINT NOT NULL, "week" DATE, "date" DATE, "room_id" VARCHAR, "overtime_probability" DOUBLE,
    "expected_overtime_minutes" DOUBLE, "expected_cancellations" DOUBLE, "closes_at" TIMESTAMP
);
CREATE TABLE result.ward_risk (
    result_id BIGINT NOT NULL, "week" DATE, "date" DATE, "ward" VARCHAR, "full_probability" DOUBLE,
    "expected_occupied" DOUBLE
);
ALTER TABLE result.daily_schedule ADD COLUMN "assistant_ids" VARCHAR[];
ALTER TABLE result.daily_schedule ADD COLUMN "ward" VARCHAR;
ALTER TABLE result.daily_schedule ADD COLUMN "icu" VARCHAR;
CREATE TABLE result.lost_requests (
    result_id BIGINT NOT NULL, "date" DATE, "case_id" VARCHAR, "staff_id" VARCHAR, "detail" VARCHAR
);
ALTER TABLE result.nurse_options ADD COLUMN "off_request_minutes" BIGINT;
CREATE TABLE result.spare_nurses (
    result_id BIGINT NOT NULL, "date" DATE, "staff_id" VARCHAR
);
CREATE TABLE result.day_replays (
    result_id BIGINT NOT NULL, "date" DATE, "policy" VARCHAR, "draw" VARCHAR, "case_id" VARCHAR,
    "room_id" VARCHAR, "surgeon_id" VARCHAR, "anaesthetist_ids" VARCHAR[], "assistant_ids" VARCHAR[],
    "room_in" TIMESTAMP, "incision" TIMESTAMP, "closure" TIMESTAMP, "room_out" TIMESTAMP,
    "is_cancelled" BOOLEAN
);
CREATE TABLE result.day_replay_holds (
    result_id BIGINT NOT NULL, "date" DATE, "policy" VARCHAR, "draw" VARCHAR, "resource" VARCHAR,
    "case_id" VARCHAR, "units" BIGINT, "stock" BIGINT, "is_after" BOOLEAN, "starts_at" TIMESTAMP,
    "ends_at" TIMESTAMP
);
CREATE TABLE result.day_replay_costs (
    result_id BIGINT NOT NULL, "date" DATE, "policy" VARCHAR, "draw" VARCHAR, "kind" VARCHAR,
    "room_id" VARCHAR, "staff_id" VARCHAR, "starts_at" TIMESTAMP, "ends_at" TIMESTAMP, "cost_per_hour" DOUBLE
);
ALTER TABLE result.violations ADD COLUMN "date" DATE;
CREATE TABLE result.audited_roster (
    result_id BIGINT NOT NULL, "date" DATE, "source" VARCHAR, "staff_id" VARCHAR, "case_id" VARCHAR,
    "duty" VARCHAR, "starts_at" TIMESTAMP, "ends_at" TIMESTAMP
);
CREATE TABLE result.roster_comparison (
    result_id BIGINT NOT NULL, "date" DATE, "figure" VARCHAR, "rostered" DOUBLE, "orpipe" DOUBLE
);
CREATE TABLE result.outlook (
    result_id BIGINT NOT NULL, "week" DATE, "case_id" VARCHAR, "expected_date" DATE,
    "late_probability" DOUBLE, "date_p10" DATE, "date_p90" DATE
);
CREATE TABLE result.waiting_forecast (
    result_id BIGINT NOT NULL, "week" DATE, "future_week" DATE, "specialty" VARCHAR, "waiting" DOUBLE,
    "overdue" DOUBLE, "waiting_p10" BIGINT, "waiting_p90" BIGINT
);
CREATE TABLE result.scenario_kpis (
    result_id BIGINT NOT NULL, "week" DATE, "scenario" VARCHAR, "name" VARCHAR, "value" DOUBLE
);
ALTER TABLE result.case_details ADD COLUMN "pre_days" BIGINT;
ALTER TABLE result.case_details ADD COLUMN "icu_days" BIGINT;
ALTER TABLE result.case_details ADD COLUMN "assistants" BIGINT;
ALTER TABLE result.case_details ADD COLUMN "margin" DOUBLE;
CREATE TABLE result.resource_stock (
    result_id BIGINT NOT NULL, "scope" VARCHAR, "period" DATE, "date" DATE, "resource" VARCHAR, "per" VARCHAR,
    "units" BIGINT, "starts_at" TIMESTAMP, "ends_at" TIMESTAMP
);
CREATE TABLE result.resource_use (
    result_id BIGINT NOT NULL, "week" DATE, "date" DATE, "resource" VARCHAR, "case_id" VARCHAR,
    "units" BIGINT, "starts_at" TIMESTAMP, "ends_at" TIMESTAMP, "scope" VARCHAR, "period" DATE
);
