function mpc = grid
% A made-up grid of nine buses. Bus 9 is a wind farm, and two routes are surveyed but not built.
mpc.version = '2';
mpc.baseMVA = 100;
% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
  1 3 0 0 0 0 1 1 0 110 1 1.1 0.9;
  2 1 20 0 0 0 1 1 0 110 1 1.1 0.9;
  3 1 35 0 0 0 1 1 0 110 1 1.1 0.9;
  4 1 60 0 0 0 1 1 0 110 1 1.1 0.9;
  5 1 25 0 0 0 1 1 0 110 1 1.1 0.9;
  6 1 80 0 0 0 1 1 0 110 1 1.1 0.9;
  7 1 45 0 0 0 1 1 0 110 1 1.1 0.9;
  8 1 30 0 0 0 1 1 0 110 1 1.1 0.9;
  9 2 0 0 0 0 1 1 0 110 1 1.1 0.9;
];
% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
  1 225 0 200 -200 1 100 1 400 0;
  9 70 0 50 -50 1 100 1 90 0;
];
% from to r x b rateA rateB rateC ratio angle status
mpc.branch = [
  1 2 0.01 0.05 0 150 0 0 0 0 1;
  1 3 0.016 0.08 0 150 0 0 0 0 1;
  2 3 0.02 0.1 0 90 0 0 0 0 1;
  2 4 0.04 0.2 0 90 0 0 0 0 1;
  3 5 0.024 0.12 0 90 0 0 0 0 1;
  4 5 0.03 0.15 0 90 0 0 0 0 1;
  4 6 0.05 0.25 0 90 0 0 0 0 1;
  5 7 0.04 0.2 0 90 0 0 0 0 1;
  6 7 0.06 0.3 0 90 0 0 0 0 1;
  7 8 0.04 0.2 0 90 0 0 0 0 1;
  8 9 0.08 0.4 0 90 0 0 0 0 1;
  3 6 0.04 0.2 0 90 0 0 0 0 0;
  6 9 0.04 0.2 0 90 0 0 0 0 0;
];
