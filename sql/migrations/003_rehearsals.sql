-- Format 3: a version says whether it is a rehearsal, and a finished case has the day on which it finished.

ALTER TABLE versions ADD COLUMN is_rehearsal BOOLEAN DEFAULT false;
-- A period that had no plan until after its end.
UPDATE versions v SET is_rehearsal = true
WHERE scope IN ('week', 'day') AND NOT EXISTS (
    SELECT 1 FROM versions plan
    WHERE (
        (plan.scope = v.scope AND plan.period = v.period)
        OR (plan.scope = 'week' AND plan.period = date_trunc('week', v.period))
    ) AND plan.published_at < v.period + CASE v.scope WHEN 'week' THEN 7 ELSE 1 END
);

-- The day was not kept, so the last publication stands for it.
UPDATE notes SET note = (
    SELECT coalesce(json_group_object(case_id, (SELECT max(published_at)::DATE FROM versions)), '{}')
    FROM unnest(notes.note::JSON::VARCHAR[]) AS finished (case_id)
) WHERE name = 'finished cases';
DELETE FROM notes WHERE name = 'tables with rows';

ALTER TABLE result.block_plan ADD COLUMN "surgeon_id" VARCHAR;
ALTER TABLE result.bed_front_blocks ADD COLUMN "surgeon_id" VARCHAR;
-- The weeks that are planned together share a version's number, so a result is of a version and a period.
ALTER TABLE version_results ADD COLUMN period DATE;
UPDATE version_results r SET period = v.period FROM versions v WHERE v.version = r.version;

ALTER TABLE result.room_hours ADD COLUMN "reserve_minutes" BIGINT;
CREATE TABLE result.case_columns (
    result_id BIGINT NOT NULL, "scope" VARCHAR, "period" DATE, "case_id" VARCHAR, "position" BIGINT,
    "heading" VARCHAR, "value" VARCHAR
);

CREATE TABLE result.reviews (
    result_id BIGINT NOT NULL, "period" DATE, "last_day" DATE
);

CREATE TABLE result.case_outcomes (
    result_id BIGINT NOT NULL, "date" DATE, "case_id" VARCHAR, "outcome" VARCHAR, "cancelled_by" VARCHAR,
    "reason" VARCHAR, "planned_room_in" TIMESTAMP, "planned_room_out" TIMESTAMP, "room_id" VARCHAR,
    "room_in" TIMESTAMP, "room_out" TIMESTAMP, "planned_room_id" VARCHAR, "specialty" VARCHAR,
    "surgeon_id" VARCHAR, "days_waited" BIGINT, "days_late" BIGINT, "period" DATE
);

CREATE TABLE result.list_performance (
    result_id BIGINT NOT NULL, "date" DATE, "room_id" VARCHAR, "starts_at" TIMESTAMP, "specialty" VARCHAR,
    "surgeon_id" VARCHAR, "cases" BIGINT, "late_start_minutes" BIGINT, "between_minutes" BIGINT,
    "early_finish_minutes" BIGINT, "overrun_minutes" BIGINT, "utilisation" DOUBLE, "ends_at" TIMESTAMP,
    "session_minutes" BIGINT, "overtime_probability" DOUBLE,
    "period" DATE
);
-- `is_patients_doing` is not published. The hospital owes another date for any other date that is lost.
CREATE TABLE patient_changes (
    "version" BIGINT, "case_id" VARCHAR, "kind" VARCHAR, "old_date" DATE, "new_date" DATE, "reason" VARCHAR,
    "is_patients_doing" BOOLEAN
);
-- Each publication fills it anew.
CREATE TABLE patient_dates ("case_id" VARCHAR, "date" DATE, "given_at" TIMESTAMP, "arrive_at" TIMESTAMP);
ALTER TABLE versions ADD COLUMN approved_by VARCHAR;

-- A day's case has people in the hospital's own roles.
ALTER TABLE result.daily_schedule ADD COLUMN "role_staff_ids" VARCHAR[];
ALTER TABLE result.daily_schedule ADD COLUMN "role_duties" VARCHAR[];
ALTER TABLE result.block_plan ADD COLUMN "covers" VARCHAR;
ALTER TABLE result.bed_front_blocks ADD COLUMN "covers" VARCHAR;
CREATE TABLE result.held_time (
    result_id BIGINT NOT NULL, "week" DATE, "date" DATE, "room_id" VARCHAR, "starts_at" TIMESTAMP,
    "specialty" VARCHAR, "surgeon_id" VARCHAR, "minutes" BIGINT
);
CREATE TABLE result.held_beds (
    result_id BIGINT NOT NULL, "week" DATE, "date" DATE, "ward" VARCHAR, "beds" BIGINT
);

CREATE TABLE result.standby (
    result_id BIGINT NOT NULL, "week" DATE, "date" DATE, "room_id" VARCHAR, "rank" BIGINT, "case_id" VARCHAR,
    "ask_by" DATE
);
ALTER TABLE result.outlook ADD COLUMN "is_given" BOOLEAN;
ALTER TABLE result.outlook ADD COLUMN "surgeon_id" VARCHAR;
ALTER TABLE result.scenario_kpis ADD COLUMN "change_low" DOUBLE;
ALTER TABLE result.scenario_kpis ADD COLUMN "change_high" DOUBLE;
CREATE TABLE result.scenario_changes (result_id BIGINT NOT NULL, "week" DATE, "scenario" VARCHAR, "change" VARCHAR);

CREATE TABLE result.list_risk (
    result_id BIGINT NOT NULL, "date" DATE, "room_id" VARCHAR, "closes_at" TIMESTAMP,
    "overtime_probability" DOUBLE, "end_p50" TIMESTAMP, "end_p90" TIMESTAMP
);
CREATE TABLE result.role_breaks (
    result_id BIGINT NOT NULL, "date" DATE, "staff_id" VARCHAR, "starts_at" TIMESTAMP, "ends_at" TIMESTAMP,
    "case_id" VARCHAR, "relieved_by" VARCHAR
);
CREATE TABLE result.waiting_emergencies (
    result_id BIGINT NOT NULL, "date" DATE, "case_id" VARCHAR, "new_date" DATE, "start_by" TIMESTAMP,
    "surgeon_id" VARCHAR, "room_id" VARCHAR
);
