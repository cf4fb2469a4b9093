model Train "A 190 t metro train as one mass, with first-order traction and brake"
  parameter Real mass(unit = "kg") = 190e3;
  parameter Real rotatingMass(unit = "kg") = 15.2e3;
  parameter Real maxForce(unit = "N") = 200e3;
  parameter Real maxPower(unit = "W") = 2000e3;
  parameter Real efficiency = 0.85;
  parameter Real serviceRate(unit = "m/s2") = 1.428 "At the highest brake notch";
  parameter Real emergencyRate(unit = "m/s2") = 1.571;
  parameter Real brakeFactor = 1 "The true brake force, over its rated value";
  parameter Real valveLag(unit = "s") = 0.3;
  parameter Real cylinderLag(unit = "s") = 0.6;
  parameter Real tractionLag(unit = "s") = 0.55;
  parameter Real stopLag(unit = "s") = 0.04 "Twice the step, for a fixed-step solver";

  input Real power "The share of full power";
  input Real brake "The share of the full service brake";
  input Boolean emergency;
  input Real slope "Rise over distance, under the whole train";
  input Real curvature(unit = "1/m");

  output Real s(unit = "m", start = 0, fixed = true) "From where the train starts";
  output Real v(unit = "km/h");
  output Real energy(unit = "J", start = 0, fixed = true);

protected
  constant Real g = 9.81;
  Real u(unit = "m/s", start = 0, fixed = true);
  Real effort(start = 0, fixed = true);
  Real valve(start = 0.8, fixed = true) "The train starts braked";
  Real cylinder(start = 0.8, fixed = true);
  Real inertia, pull, drag, drive, hold;

equation
  inertia = mass + rotatingMass;
  tractionLag * der(effort) = power - effort;
  valveLag * der(valve) = (if emergency then emergencyRate else brake * serviceRate) - valve;
  cylinderLag * der(cylinder) = valve - cylinder;

  pull = effort * min(maxForce, maxPower / max(abs(u), 0.1));
  drag = mass * g * (1.97 + 0.016 * abs(v) + 0.00084 * v ^ 2 + 750 * curvature) / 1000;
  drive = (pull - mass * g * slope) / inertia;
  hold = brakeFactor * cylinder + drag / inertia;
  // Friction takes whatever brings the train to rest within stopLag, up to all that it has.
  der(u) = drive - max(-hold, min(hold, drive + u / stopLag));
  der(s) = u;
  v = 3.6 * u;
  der(energy) = pull * max(u, 0) / efficiency;
end Train;
