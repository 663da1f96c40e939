// The panels of the bed view, in order.

import { LatePotentialsPanel } from "./late-potentials.js";

export const PANELS = [LatePotentialsPanel];
