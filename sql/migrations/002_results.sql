-- Format 2: the result tables and columns that are new since format 1.

ALTER TABLE result.admissions ADD COLUMN "icu" VARCHAR;
ALTER TABLE result.weekly_plan ADD COLUMN "icu" VARCHAR;
ALTER TABLE result.daily_schedule ADD COLUMN "assistant_ids" VARCHAR[];
ALTER TABLE result.daily_schedule ADD COLUMN "ward" VARCHAR;
ALTER TABLE result.daily_schedule ADD COLUMN "icu" VARCHAR;
ALTER TABLE result.case_details ADD COLUMN "pre_days" BIGINT;
ALTER TABLE result.case_details ADD COLUMN "icu_days" BIGINT;
ALTER TABLE result.case_details ADD COLUMN "assistants" BIGINT;
