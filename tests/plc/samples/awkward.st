(* What OpenPLC's compiler refuses, or gives another meaning. *)

TYPE
  Mode : (Off := 1, Auto := 5, Hand := -2);
  Percent : INT(0..100);
  Cell : STRUCT
    timer : TON;
    count : Percent := 3;
    name : STRING(6) := 'a$'"\?$N';
    grid : ARRAY[-2..1, 0..1] OF REAL := [1.5, 2, 3(4.5)];
  END_STRUCT;
END_TYPE

VAR_GLOBAL
  EOF, NAN, MAX_INPUT : INT := 2;
  Füllstand : REAL;
  cells : ARRAY[1..3] OF Cell;
  ramp : RAMP;
  a__b, a_b : DINT;
  _x : BOOL;
  signed AT %MW3 : INT;
  pattern AT %MW3 : WORD;
  words AT %MW2 : ARRAY[0..3] OF INT := [1, 2, 3, 4];
END_VAR
VAR_GLOBAL CONSTANT TABLE : ARRAY[0..3] OF INT := [5, -6, 7, 8]; MASK : WORD := 16#F0; END_VAR

FUNCTION bump : INT
VAR_INPUT amount : INT := 2; END_VAR
  EOF := EOF + amount;
  bump := EOF;
END_FUNCTION

FUNCTION pure : INT
VAR_INPUT x : INT; y : INT := 4; END_VAR
VAR z : INT := 1; END_VAR
  x := x + z;
  IF x > 3 THEN pure := y; RETURN; END_IF;
  pure := x;
END_FUNCTION

FUNCTION split : BOOL
VAR_INPUT x : INT; END_VAR
VAR_OUTPUT ones, tens : INT; END_VAR
VAR_IN_OUT total : DINT; END_VAR
  ones := x MOD 10;
  tens := x / 10;
  total := total + x;
  split := x > 0;
  ENO := x <> 2;
END_FUNCTION

FUNCTION fresh : Cell
VAR_INPUT n : INT; END_VAR
  fresh.count := n;
END_FUNCTION

FUNCTION_BLOCK Tally
VAR_INPUT up : BOOL R_EDGE; END_VAR
VAR_IN_OUT cell : Cell; END_VAR
VAR_OUTPUT n : INT; END_VAR
VAR_STAT calls : DINT := 7; END_VAR
VAR_TEMP scratch : ARRAY[0..2] OF INT; END_VAR
  calls := calls + 1;
  scratch[1] := scratch[1] + 1;
  IF up THEN n := n + scratch[1] + main.offset; cell.count := cell.count + 30; END_IF;
  cell.timer(IN := NOT up, PT := T#300ms);
END_FUNCTION_BLOCK

FUNCTION_BLOCK Nothing END_FUNCTION_BLOCK

PROGRAM helper
VAR_INPUT k : INT; END_VAR
VAR_OUTPUT q : INT; END_VAR
  q := k + main.offset;
END_PROGRAM

PROGRAM main
VAR_INPUT i, j : INT; b, c : BOOL; r : REAL; END_VAR
VAR
  offset : INT := 1;
  tallies : ARRAY[0..1] OF Tally;
  mode : Mode := Auto;
  in_order, nested, chosen, counted, ones, tens, k, weekday, wrapped, rounded, rotated : INT;
  total : DINT;
  ok, ran, same, differs : BOOL;
  text : STRING;
  short : STRING(3);
  copy : Cell;
  small : SINT;
  large : LINT;
  tiny : LREAL;
  none : Nothing;
  pid : PID;
END_VAR
  in_order := EOF + bump() + bump(amount := i) * EOF;
  nested := pure(pure(i), y := bump(1)) + pure(x := j);
  IF i >= 1 AND i <= 3 AND cells[i].count > 40 THEN chosen := 1;
  ELSIF b AND_THEN bump(1) > 0 THEN chosen := 2;
  ELSIF c OR bump(-1) > 5 THEN ;
  ELSIF i = 2 THEN chosen := 7;
  ELSE chosen := SEL(j = 0, i / j, 4);
  END_IF;
  tallies[TO_INT(b)](up := c, cell := cells[1 + ABS(j MOD 3)], n => counted);
  ok := split(EN := b, x := i, total := total, ones => ones, tens => tens, ENO => ran);
  CASE i OF
    -3..-1, 4: mode := Hand;
    0: ;
    1: CASE mode OF Hand: mode := Off; Off: mode := Auto; END_CASE;
  ELSE mode := SEL(c, Auto, Hand);
  END_CASE;

  text := SEL(b, 'ab', 'abc$01F');
  short := text;
  same := text = 'ab';
  differs := short <> text;
  copy := SEL(c, fresh(i), cells[2]);
  copy.grid[-ABS(i MOD 3), 1] := r;

  FOR small := 120 TO 127 BY 2 + ABS(TO_SINT(j MOD 2)) DO
    IF small = 122 THEN CONTINUE; END_IF;
    a__b := a__b + small;
  END_FOR;
  FOR k := 3 TO 0 BY -1 DO
    IF TABLE[k] = i THEN EXIT; END_IF;
    a_b := a_b + TABLE[k];
  END_FOR;
  FOR large := 9223372036854775805 TO 9223372036854775807 DO NAN := NAN + 1; END_FOR;
  k := 0;
  REPEAT
    k := k + 1;
    IF k = 2 THEN CONTINUE; END_IF;
    MAX_INPUT := MAX_INPUT + 1;
  UNTIL bump(0) > 0 OR k >= 2 END_REPEAT;
  WHILE k < 4 AND TABLE[k] <> 8 DO k := k + 1; END_WHILE;

  wrapped := i * 100 / 10000;
  rounded := REAL_TO_INT(r);
  rotated := ROL(i, j) XOR SHR(i, j);
  rotated.15 := b;
  tiny := 1.0E-200 * MIN(r, 2.0);
  pattern := pattern - 3;
  _x := pattern.1 AND MASK.4;
  words[0] := signed;
  weekday := DAY_OF_WEEK(DT_TO_DATE(DT#2024-02-28-23:59:00 + TIME() * 10000));

  none();
  helper(k := i);
  ramp(IN := r);
  Füllstand := ramp.OUT;
  pid(EN := c, PV := r, SP := 2.0, TI := 3.0, TD := 1.0);
END_PROGRAM

PROGRAM twice
VAR_INPUT step : INT; END_VAR
VAR n : INT; cycle : TIME; END_VAR
  n := n + step;
  cycle := CYCLE_TIME();
END_PROGRAM

CONFIGURATION plant
  RESOURCE cpu ON PLC
    TASK fast(INTERVAL := T#100ms, PRIORITY := 1);
    TASK slow(INTERVAL := T#250ms, PRIORITY := 0);
    TASK event(SINGLE := _x, PRIORITY := 2);
    PROGRAM main WITH fast : main;
    PROGRAM first WITH slow : twice(step := 2);
    PROGRAM second WITH event : twice(step := EOF);
  END_RESOURCE
END_CONFIGURATION
