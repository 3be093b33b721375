import { byId, element } from "./dom.js";

/** Fills a preview page's box of errors and its card of warnings. Returns how many warnings there are. */
export function showFindings(findings) {
  const [errors, warnings] = [findings.filter(isError), findings.filter((finding) => !isError(finding))];
  byId("errors").replaceChildren(...findingsOf(errors));
  byId("errors").hidden = !errors.length;
  byId("warnings").replaceChildren(...findingsOf(warnings));
  byId("warnings-card").hidden = !warnings.length;
  return warnings.length;
}

export function isError({ severity }) {
  return severity === "error";
}

/** Formats findings as the terminal does. Only the first line and the hint may wrap, so underlines stay aligned. */
function findingsOf(findings) {
  return findings.map(({ pieces }) => {
    const spans = pieces.map(([text, style], place) => {
      const isProse = place < 2 || pieces[place - 1][0].endsWith("hint: ");
      return element("span", { className: isProse ? `${style} prose` : style }, text);
    });
    return element("pre", {}, ...spans);
  });
}
