PROGRAM main
VAR_EXTERNAL level : REAL; pump : BOOL; END_VAR
VAR raw AT %IW0 : INT; was_on AT %QX0.0 : BOOL; END_VAR
VAR start, started : BOOL; END_VAR
  started := started OR start;
  pump := level > 40.0 AND raw > 0 AND (was_on OR level < 52.0);
END_PROGRAM
