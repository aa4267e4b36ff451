"""HL7 v2: SIU messages, their files, and MLLP."""
