"""The admissions part of the Integrated Healthcare Timetabling Competition 2024 (IHTC).

The problem and its instances are by Sara Ceschia, Roberto Maria Rosati, Andrea Schaerf, Pieter Smet, Greet
Vanden Berghe and Eugenia Zanazzo. They are not included: give the competition's own archive.

This part is each patient's day and theatre, within theatre hours, surgeons' minutes, release and due days,
and the total of beds. It is priced as the competition prices patients left out, days of delay and theatres
opened. Ward rooms and ward nurses are left aside, so no figure here is a competition score.
"""
