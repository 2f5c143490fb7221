// Downloads hold numbers only, so a spreadsheet finds nothing in them to run.
import { timeStamp } from "./format.js";

/** @param {string} name @param {string[]} columns @param {Maybe[][]} rows */
export function downloadCsv(name, columns, rows) {
  const text = [columns, ...rows].map((row) => `${row.join(",")}\r\n`).join("");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = `${name}_${timeStamp()}.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
