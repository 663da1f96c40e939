// The panels of the bed view, in order.

import { HrvPanel } from "./hrv.js";
import { IntegralMapPanel } from "./integral-map.js";
import { IntraQrsPanel } from "./intra-qrs.js";
import { ItsomPanel } from "./itsom.js";
import { LatePotentialsPanel } from "./late-potentials.js";
import { MicrovariabilityPanel } from "./microvariability.js";
import { RecurrencePanel } from "./recurrence.js";
import { AlternansPanel, QtPanel } from "./repolarisation.js";
import { TurbulencePanel } from "./turbulence.js";

export const PANELS = [
  LatePotentialsPanel,
  MicrovariabilityPanel,
  IntraQrsPanel,
  IntegralMapPanel,
  QtPanel,
  AlternansPanel,
  TurbulencePanel,
  HrvPanel,
  RecurrencePanel,
  ItsomPanel,
];
