// The lists of Review: which sightings each has, and its words. `who` is a subject or a stranger.

import { mention } from "./wording.js";

export const LISTS = {
  strangers: {
    isByPerson: true,
    query: (who) => ({ stranger: who }),
    title: () => "Who is this?",
    advice: "One name is for the whole group. If a face is someone else’s, select it and leave it out.",
    nothing: ["No strangers are left", "Whoever has no name and is seen more than once appears here."],
  },
  suggested: {
    isByPerson: true,
    query: (who) => ({ subject: who, state: "suggested", least_sure_first: true }),
    title: (who) => `Is this ${mention(who)}?`,
    advice: "The least sure come first. Select some faces, and answer for them together.",
    nothing: ["No suggestions are waiting", "A face that looks like one of the subjects appears here."],
  },
  confirmed: {
    isByPerson: true,
    query: (who) => ({ subject: who, state: "confirmed" }),
    title: (who) => `Confirmed as ${mention(who)}`,
    advice: "Select any face that is someone else’s, and put it right.",
    nothing: ["No faces are confirmed", "A face appears here once you have named it."],
  },
  unknown: {
    query: () => ({ state: "unknown" }),
    title: () => "All faces with no name",
    advice: "Those who were seen only once are here too. Select faces to name or to ignore them.",
    nothing: ["No face is unknown", "Each has a name or a suggestion, or is ignored."],
  },
  ignored: {
    query: () => ({ state: "ignored" }),
    title: () => "Ignored faces",
    advice: "These are never suggested or grouped. Select faces to bring them back.",
    nothing: ["No faces are ignored", "Ignore a passer-by or a poster, and it is kept here."],
  },
};
