"""The paper's form: it reads SCADA rows, and names the alarm of one later row."""
