"""What a booking office can offer with nobody moved: days for one patient, and patients for a gap."""
