// Downloads, in which a spreadsheet finds nothing to run.
import { field } from "./dom.js";
import { timeStamp } from "./format.js";

/**
 * A spreadsheet runs a cell that starts like a formula, quoted or not, unless an apostrophe comes
 * first. One that splits at semicolons starts a cell after each.
 * @param {Entry} value
 */
function cell(value) {
  if (typeof value !== "string") return value;
  const text = value.replace(/(^|;)(?=[\s"]*[=+\-@])/g, "$1'");
  return /^\w*$/.test(text) ? text : `"${text.replace(/"/g, "\"\"")}"`;
}

/**
 * Gives the button `name-csv` its table, which is only made when it is pressed.
 * @param {string} name @param {string} subject goes into the file's name
 * @param {(() => Entry[][]) | null} table with the headings first; null disables the button
 */
export function offerCsv(name, subject, table) {
  const button = field(`${name}-csv`);
  button.disabled = !table;
  button.onclick = table && (() => download(`${name}_${subject}`, table()));
}

/** @param {string} name @param {Entry[][]} rows */
function download(name, rows) {
  const text = rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("");
  // Without the mark, Excel reads UTF-8 as the local code page.
  const mark = /[\u0080-\uffff]/.test(text) ? "\ufeff" : "";
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([mark, text], { type: "text/csv" }));
  link.download = `${name}_${timeStamp()}.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

/** @param {{run: number, channel: number} | null} message */
export function subjectOf(message) {
  return message ? `run${message.run}_ch${message.channel}` : "";
}
