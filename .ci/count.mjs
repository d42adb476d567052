// Prints the sum of vitest's JSON reports and of node:test's TAP reports. A test that was skipped counts as failed, and
// so does a file that did not load, and a suite that left no report or ran nothing.
import { readFileSync } from 'node:fs';

function countJson(text) {
  const { numPassedTests: passed, numTotalTests, testResults } = JSON.parse(text);
  const unloaded = testResults.filter((file) => file.status === 'failed' && file.assertionResults.length === 0);
  return { passed, failed: numTotalTests - passed + unloaded.length };
}

function countTap(text) {
  const [total, passed] = [/^# tests (\d+)/m, /^# pass (\d+)/m].map((line) => Number(line.exec(text)[1]));
  return { passed, failed: total - passed };
}

function count(path) {
  try {
    const counts = (path.endsWith('.tap') ? countTap : countJson)(readFileSync(path, 'utf8'));
    if (counts.passed + counts.failed > 0) return counts;
  } catch {
    // A suite that crashed leaves no report, or half of one.
  }
  console.log(`No tests are reported in ${path}.`);
  return { passed: 0, failed: 1 };
}

const counts = process.argv.slice(2).map(count);
const [passed, failed] = ['passed', 'failed'].map((key) => counts.reduce((sum, each) => sum + each[key], 0));

console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed > 0 || passed === 0 ? 1 : 0;
