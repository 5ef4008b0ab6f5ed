model Workshop "The plant of the example workshop, in SI units and with no library"
  input Boolean start(start = false);
  input Real setpoint(unit = "W", start = 0);
  input Real load(unit = "W", start = 0);
  input Real machines(unit = "W", start = 0);
  output Real bottom(unit = "K");
  output Real top(unit = "K");
  output Real power(unit = "W");
  output Real heat(unit = "W", start = 0, fixed = true);
  output Real boiler(unit = "W");
  output Real grid(unit = "W");
  output Boolean running;
  parameter Real lag(unit = "s") = 90;
  Real mean(unit = "K", start = 334.65, fixed = true);
equation
  running = start;
  power = if start then setpoint else 0;
  grid = machines - power;
  lag * der(heat) = power * 0.60 / 0.32 - heat;
  boiler = min(max(20000 * (323.65 - mean), 0), 60000);
  3000 * 4186 * der(mean) = heat + boiler - load - 8 * (mean - 293.15);
  bottom = mean - 1;
  top = mean + 1;
end Workshop;
