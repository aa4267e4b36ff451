"""Changes of the plan as HL7 and FHIR, and their delivery."""
