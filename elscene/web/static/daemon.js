import { deviceCards } from "./daemon-devices.js";
import { Commands, Link } from "./daemon-link.js";
import { Header } from "./header.js";
import { showOutcome } from "./outcomes.js";
import { joined, showCards } from "./show-cards.js";

const commands = new Commands(showOutcome);
const header = new Header(commands);

new Link(
  joined(showCards(commands), deviceCards(), {
    show: (show) => header.showAbout(show),
    state: (state) => header.showState(state),
    connection(status) {
      header.showConnection(status);
      document.querySelector("main").inert = status !== "live";
    },
  }),
);
