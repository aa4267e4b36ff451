"""HL7 v2 and FHIR, in and out. Both become notices, which add up to cases, which become table rows."""
